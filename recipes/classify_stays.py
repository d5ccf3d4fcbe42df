"""Predict death in hospital from the first 48 hours of an intensive-care stay, with each value at its own time.

    python recipes/classify_stays.py icu2012 runs/stays

The data is the PhysioNet Challenge 2012 (physionet.org/content/challenge-2012). For each of its sets a and b, the
folder holds the stays joined into one long table, set-a.csv.gz with the columns RecordID, Time, Parameter and Value,
and their outcomes-a.csv. For your own data, replace `load`.
"""

import argparse
import json
from pathlib import Path

from dft_hf.readers import read_all
from dft_hf.training import predict_logits, train_classifier
from dft_hf.training.file_runs.keyed_labels import label_by_key
from dft_hf.training.metrics import ranking_scores
from dft_hf.training.model_card import write_model_card

LABEL = "In-hospital_death"


def load(folder, name):
    """Return a set's stays, and 1 or 0 for each. `Recording.from_observations` builds such a stay from arrays."""
    stays = read_all(Path(folder) / f"set-{name}.csv.gz", irregular=True).recordings
    stays, labels, _ = label_by_key(stays, [Path(folder) / f"outcomes-{name}.csv"], LABEL)
    return stays, [int(label) for label in labels]


def train_and_score(training, test, output, **settings):
    extractor, model, _ = train_classifier(*training, output, training_arguments={"save_strategy": "no"}, **settings)
    logits = predict_logits(extractor, model, test[0])
    return ranking_scores(logits[:, 1] - logits[:, 0], test[1])


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, help="by default they follow from the data")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)

    results = train_and_score(load(args.data, "a"), load(args.data, "b"), args.output, steps=args.steps, seed=args.seed)
    steps = f" --steps {args.steps}" if args.steps else ""
    write_model_card(
        args.output,
        data="PhysioNet Challenge 2012, set a (Silva et al., Computing in Cardiology 39, 2012)",
        data_license="ODC-By 1.0",
        results={f"set_b_{name}": value for name, value in results.items()},
        summary="Ranks intensive-care stays by the risk of death in hospital (class 1), from their first 48 hours.",
        limits=[
            "This is no medical device.",
            "It also learns from how often each variable was measured, which differs between hospitals.",
        ],
        command=f"python recipes/classify_stays.py DATA runs/stays{steps} --seed {args.seed}",
    )
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()

"""Label each heartbeat of an ECG as normal (N), supraventricular (S) or ventricular (V), at any rate.

    python recipes/label_beats.py mitdb runs/beats

The data is the MIT-BIH Arrhythmia Database (physionet.org/content/mitdb), split by patient as de Chazal et al. (2004)
did. This is no medical device.
"""

import argparse
import json
from pathlib import Path

from dft_hf.readers import read
from dft_hf.training.labelling import score_labeller, train_labeller
from dft_hf.training.model_card import write_model_card

DS1 = [101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230]
DS2 = [100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210, 212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234]
CLASSES = {"N": "NLRej", "S": "AaJS", "V": "VE"}
# Other beats, such as fusions, stay as their neighbours' context, and are neither learnt nor scored.
LABEL_MAP = {symbol: name for name, symbols in CLASSES.items() for symbol in symbols} | {"*": None}


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, help="default: from the number of beats")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)

    train, test = ([read(args.data / f"{name}.hea", channels="MLII") for name in names] for names in (DS1, DS2))
    extractor, model, _ = train_labeller(
        train,
        args.output,
        label_map=LABEL_MAP,
        seed=args.seed,
        steps=args.steps,
        training_arguments={"save_strategy": "no"},
    )
    scores = score_labeller(extractor, model, test, LABEL_MAP)
    results = {f"test_{name}": scores[name] for name in ("accuracy", "macro_f1", "kappa")}
    results |= {f"test_f1_{name}": value for name, value in scores["f1"].items()}
    write_model_card(
        args.output,
        data="MIT-BIH Arrhythmia Database (Moody and Mark, IEEE EMB 20(3), 2001; PhysioNet), lead MLII of DS1",
        data_license="ODC-By 1.0",
        results=results,
        summary="Labels each heartbeat as normal (N), supraventricular (S) or ventricular (V).",
        limits=[
            "The results are for the 22 recordings of DS2, at the beats that cardiologists marked.",
            "It has seen no paced beat. This is no medical device.",
        ],
        command=f"python recipes/label_beats.py MITDB runs/beats --seed {args.seed}"
        + (f" --steps {args.steps}" if args.steps else ""),
    )
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()

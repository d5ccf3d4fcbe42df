"""Train a signal classifier with a stock Trainer, then test it at other rates.

    python recipes/classify_signals.py --output runs/classify_signals

It uses seglearn's smartwatch data. For your own, replace `load`: a row holds named channels, their rates and a label.
"""

import argparse

import numpy as np
from datasets import Dataset
from transformers import Trainer, TrainingArguments, set_seed

from dft_hf import DFTDataCollator, DFTForSequenceClassification
from dft_hf.readers import Recording
from dft_hf.training import Augmentation, compute_metrics, fit_embedding, pick_config, pick_extractor, smartwatch
from dft_hf.training.model_card import write_model_card


def load(subjects: range, hop_seconds: int, rate: int = smartwatch.RATE) -> Dataset:
    windows = smartwatch.load_windows(subjects, hop_seconds)
    recordings = windows.recordings(rate)
    channels, rates = [one.channels for one in recordings], [one.rates for one in recordings]
    return Dataset.from_dict({"channels": channels, "rates": rates, "label": windows.labels})


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", default="runs/classify_signals")
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    set_seed(args.seed)

    train = load(smartwatch.TRAIN_SUBJECTS, hop_seconds=1)
    names = sorted(train.unique("label"))
    ids = {name: index for index, name in enumerate(names)}
    recordings = [Recording(row["channels"], row["rates"]) for row in train.with_format("numpy")]
    extractor = pick_extractor(recordings)
    config = pick_config(extractor, recordings, id2label=dict(enumerate(names)), label2id=ids)
    rng = np.random.default_rng(args.seed)

    def examples(data: Dataset, augment: Augmentation | None = None) -> Dataset:
        def transform(rows: dict) -> dict:
            given = map(Recording, rows["channels"], rows["rates"])
            batch = [augment.thin(extractor(augment(one, rng)), rng) if augment else extractor(one) for one in given]
            tokens = {name: [example[name] for example in batch] for name in batch[0]}
            return tokens | {"label": [ids[label] for label in rows["label"]]}

        return data.with_transform(transform)

    augmented = examples(train.shuffle(args.seed), Augmentation())
    model = DFTForSequenceClassification(config)
    fit_embedding(model, [augmented[index] for index in range(1024)])
    arguments = TrainingArguments(
        args.output,
        max_steps=args.steps,
        per_device_train_batch_size=32,
        per_device_eval_batch_size=64,
        learning_rate=5e-3,
        lr_scheduler_type="cosine",
        warmup_steps=args.steps // 10,
        weight_decay=0.05,
        label_smoothing_factor=0.2,
        save_strategy="no",
        # The transform reads columns that the model does not.
        remove_unused_columns=False,
        seed=args.seed,
    )
    trainer = Trainer(
        model,
        arguments,
        data_collator=DFTDataCollator(),
        train_dataset=augmented,
        processing_class=extractor,
        compute_metrics=compute_metrics,
    )
    trainer.train()
    trainer.save_model()

    results = {}
    for rate in (50, 10):
        test = load(smartwatch.TEST_SUBJECTS, hop_seconds=2, rate=rate)
        results |= trainer.evaluate(examples(test), metric_key_prefix=f"test_{rate}_hz")
    command = f"python recipes/classify_signals.py --steps {args.steps} --seed {args.seed}"
    write_model_card(args.output, data=smartwatch.CREDIT, data_license="BSD", results=results, command=command)


if __name__ == "__main__":
    main()

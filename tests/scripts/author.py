"""Pushes every model, an extractor, a Trainer and a data set, loads them back, and stores what they give."""

import sys
from pathlib import Path

import datasets
import torch
from transformers import AutoFeatureExtractor

from dft_hf import DFTDataCollator
from tests.heads import CLASSIFIER, MODELS, RATES, new_extractor, new_trainer, recording
from tests.hub.loopback_hub import USER


def main(folder):
    # This would ask another host for a converted copy of the data.
    datasets.config.USE_PARQUET_EXPORT = False
    found = {}
    for head in MODELS:
        head.model().push_to_hub(head.name)
        found[head.name] = head.run(head.auto_class.from_pretrained(f"{USER}/{head.name}"))

    new_extractor().push_to_hub(CLASSIFIER.name)
    new_extractor().save_pretrained(folder / "extractor", push_to_hub=True, repo_id="extractor")
    extractor = AutoFeatureExtractor.from_pretrained(f"{USER}/{CLASSIFIER.name}")
    found["extractor"] = dict(extractor([recording(0), recording(1)], RATES, return_tensors="pt"))

    nested = [{"input_values": [[1.0, 2.0, 3.0], [4.0]]}, {"input_values": [[5.0, float("nan")]]}]
    for name, examples in {"flat": CLASSIFIER.examples(5), "nested": nested}.items():
        datasets.Dataset.from_list(examples).push_to_hub(f"{USER}/{name}")
        loaded = datasets.load_dataset(f"{USER}/{name}", split="train")
        found[name] = DFTDataCollator()(list(loaded)), DFTDataCollator()(examples)

    data = datasets.load_dataset(f"{USER}/flat", split="train")
    trainer = new_trainer(CLASSIFIER.model(), folder / "trained", data, push_to_hub=True, learning_rate=0.01)
    trainer.train()
    trainer.push_to_hub()
    found["trained"] = CLASSIFIER.run(trainer.model.eval())
    torch.save(found, folder / "author.pt")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

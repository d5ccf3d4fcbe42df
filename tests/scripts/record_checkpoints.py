"""How signal-1 and text-1 in tests/hub/checkpoints were made, with their outputs.

It replaces nothing: later releases are judged by what it wrote.
"""

import json
from pathlib import Path

import torch

from dft_hf import DFTFeatureExtractor
from dft_hf.training import fit_embedding
from tests.heads import CLASSIFIER, RATES, SEQ2SEQ, recording


def signal_checkpoint(folder):
    lengths, recordings = [0.75, 2.0], [recording(index) for index in range(32)]
    extractor = DFTFeatureExtractor(list(RATES), lengths, overlap=0.25, full_windows=True, carry_code=False)
    extractor.fit(recordings).save_pretrained(folder)
    settings = {"nominal_input_dim": 16, "num_filters": 8, "window_seconds": lengths, "pooling": "by_window"}
    model = CLASSIFIER.model(num_hidden_layers=1, residual_multiplier=0.5, carry_code=False, **settings)
    fit_embedding(model, [extractor(one, RATES) for one in recordings])
    model.save_pretrained(folder)
    raw = [{name: values.round(3).tolist() for name, values in one.items()} for one in recordings[:3]]
    logits = model(**extractor(raw, RATES, return_tensors="pt")).logits
    return {"auto_class": CLASSIFIER.auto_name, "recordings": raw, "rates": RATES, "logits": logits.tolist()}


def text_checkpoint(folder):
    model = SEQ2SEQ.model(num_hidden_layers=1, carry_code=False)
    model.set_token_widths([(6, 10, 12, 24)[index % 4] for index in range(17)])
    model.save_pretrained(folder)
    batch = {"input_ids": [[2, 3, 4, 5, 9], [16, 7, 6, 8, 2]], "decoder_input_ids": [[1, 4, 7], [1, 10, 13]]}
    logits = model(**{name: torch.tensor(ids) for name, ids in batch.items()}).logits
    return {"auto_class": SEQ2SEQ.auto_name, "batch": batch, "logits": logits.tolist()}


if __name__ == "__main__":
    for kind, record in {"signal": signal_checkpoint, "text": text_checkpoint}.items():
        folder = Path(__file__).parents[1] / "hub/checkpoints" / f"{kind}-1"
        folder.mkdir(parents=True)
        (folder / "expected.json").write_text(json.dumps(record(folder)) + "\n")

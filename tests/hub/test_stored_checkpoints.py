"""Checkpoints of every format so far still give the outputs that were recorded with them."""

import json
from pathlib import Path

import pytest
import torch
import transformers

from dft_hf import DFTConfig

FOLDERS = sorted((Path(__file__).parent / "checkpoints").iterdir())


def test_every_format_version_has_a_signal_and_a_text_checkpoint():
    versions = range(1, DFTConfig().format_version + 1)
    assert {folder.name for folder in FOLDERS} == {f"{kind}-{v}" for kind in ("signal", "text") for v in versions}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_checkpoint_gives_its_recorded_logits(folder):
    expected = json.loads((folder / "expected.json").read_text())
    model = getattr(transformers, expected["auto_class"]).from_pretrained(folder)
    if "recordings" in expected:
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
        batch = extractor(expected["recordings"], expected["rates"], return_tensors="pt")
    else:
        batch = {name: torch.tensor(ids) for name, ids in expected["batch"].items()}
    torch.testing.assert_close(model(**batch).logits, torch.tensor(expected["logits"]), rtol=1e-4, atol=1e-4)

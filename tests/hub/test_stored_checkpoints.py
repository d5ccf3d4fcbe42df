"""Checkpoints of every format so far still give the outputs that were recorded with them."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest
import torch
import transformers

from dft_hf.readers import Recording

FOLDERS = sorted((Path(__file__).parent / "checkpoints").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_checkpoint_is_named_after_its_format(folder):
    settings = [json.loads(path.read_text()) for path in folder.glob("*config.json")]
    assert folder.name.endswith(f"-{max(one.get('format_version', 1) for one in settings)}")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_checkpoint_gives_its_recorded_outputs(folder):
    expected = json.loads((folder / "expected.json").read_text())
    model = getattr(transformers, expected["auto_class"]).from_pretrained(folder)
    if "past" in expected:
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
        means = extractor.forecast(model, expected["past"], expected["rate"], 2)["signal"].mean
        assert means.tolist() == pytest.approx(expected["means"], rel=1e-4, abs=1e-4)
        return
    if "recordings" in expected:
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
        with pytest.warns(UserWarning, match=expected["warning"]) if "warning" in expected else nullcontext():
            batch = extractor(
                expected["recordings"], expected["rates"], return_tensors="pt", boundaries=expected.get("boundaries")
            )
    elif "observations" in expected:
        recordings = [Recording.from_observations(**given) for given in expected["observations"]]
        batch = transformers.AutoFeatureExtractor.from_pretrained(folder)(recordings, return_tensors="pt")
    else:
        batch = {name: torch.tensor(ids) for name, ids in expected["batch"].items()}
    torch.testing.assert_close(model(**batch).logits, torch.tensor(expected["logits"]), rtol=1e-4, atol=1e-4)

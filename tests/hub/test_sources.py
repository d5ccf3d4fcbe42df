"""Finding a model by its folder or Hub id, and refusing one that does not fit before it costs anything."""

import json
import shutil

import numpy as np
import pytest
import transformers
from huggingface_hub import constants

from dft_hf import DFTForPrediction, DFTModel, pretrained_path
from dft_hf.cli import main
from dft_hf.forecasting.checkpoint import load_forecaster
from dft_hf.hub import sources
from tests.heads import BODY, CLASSIFIER, RATES, new_extractor


@pytest.fixture
def snapshot(tmp_path, monkeypatch):
    """The folder of owner/model in the Hub's cache, where only its revision v2 is."""
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    repository = tmp_path / "cache/models--owner--model"
    (repository / "refs").mkdir(parents=True)
    (repository / "refs/v2").write_text("0" * 40)
    (tmp_path / "owner").mkdir()
    return repository / "snapshots" / ("0" * 40)


@pytest.fixture
def tokens(monkeypatch):
    """The token of each request for a config."""
    seen, read = [], sources.PreTrainedConfig.get_config_dict

    def spy(cls, name, **options):
        seen.append(options.get("token"))
        return read(name, **options)

    monkeypatch.setattr(sources.PreTrainedConfig, "get_config_dict", classmethod(spy))
    return seen


def test_predict_takes_a_revision_and_a_token_though_a_folder_has_the_owners_name(snapshot, tokens, capsys):
    CLASSIFIER.model().save_pretrained(snapshot)
    new_extractor().save_pretrained(snapshot)
    np.savetxt(
        "a.csv",
        np.random.default_rng(0).normal(size=(40, len(RATES))),
        "%.3f",
        ",",
        header=",".join(RATES),
        comments="",
    )
    command = ["predict", "owner/model", "a.csv", "--rate", "10"]
    assert main([*command, "--revision", "v2", "--token", "mine"]) == 0
    assert "a.csv" in capsys.readouterr().out
    assert set(tokens) == {"mine"}
    assert main(command) == 1
    assert "There is no folder owner/model, and the Hub gave no such model" in capsys.readouterr().err


def test_a_forecaster_is_loaded_at_a_revision_with_a_token(snapshot, tokens):
    shutil.copytree(pretrained_path(), snapshot)
    assert isinstance(load_forecaster("owner/model", revision="v2", token="mine"), DFTForPrediction)
    assert set(tokens) == {"mine"}
    with pytest.raises(ValueError, match="Give that model's id"):
        load_forecaster(revision="v2")


def test_another_architecture_is_refused_by_its_type(tmp_path):
    transformers.BertConfig(position_embedding_type="absolute").save_pretrained(tmp_path)
    with pytest.raises(ValueError, match="of the type 'bert', not a dimension-free forecaster"):
        load_forecaster(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"), [({"hidden_size": 16384}, "does not fit"), ({"num_hidden_layers": 40}, "lacks weights")]
)
def test_a_config_too_large_for_its_weights_is_refused_before_they_are_made(change, message, tmp_path, monkeypatch):
    BODY.model().save_pretrained(tmp_path)
    path = tmp_path / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    monkeypatch.setattr(DFTModel, "_move_missing_keys_from_meta_to_device", lambda *_: pytest.fail("It allocated."))
    with pytest.raises(ValueError, match=message):
        DFTModel.from_pretrained(tmp_path)

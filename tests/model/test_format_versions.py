import dataclasses
import json

import pytest

from dft_hf import DFTConfig
from dft_hf.model import configuration_dft


class Later(DFTConfig):
    """Stands for `DFTConfig` once it has gained two fields."""

    new_size: int = 0
    new_lengths: list[int] = dataclasses.field(default_factory=lambda: [1])


def saved_version(config, folder):
    config.save_pretrained(folder)
    return json.loads((folder / "config.json").read_text())["format_version"]


@pytest.mark.parametrize(
    "config", [DFTConfig(), DFTConfig.paper(), DFTConfig(vocab_size=9, my_note="x"), Later(new_size=1)]
)
def test_released_settings_and_a_users_own_are_format_1(config, tmp_path):
    assert saved_version(config, tmp_path) == 1


@pytest.mark.parametrize(("name", "value"), [("new_size", 3), ("new_lengths", [2]), ("pooling", "newer")])
def test_a_new_setting_makes_a_loaded_config_format_3_only_while_it_is_used(name, value, tmp_path, monkeypatch):
    monkeypatch.setattr(configuration_dft, "DFTConfig", Later)
    assert saved_version(Later(), tmp_path) == 1
    config = Later.from_pretrained(tmp_path)
    default = getattr(config, name)
    setattr(config, name, value)
    assert saved_version(config, tmp_path) == 3
    setattr(config, name, default)
    assert saved_version(config, tmp_path) == 1

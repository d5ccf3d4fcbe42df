import gc
import os

# Set before Hugging Face's libraries are imported, which read them once.
os.environ.update(HF_HUB_OFFLINE="1", HF_EVALUATE_OFFLINE="1", HF_HUB_DISABLE_TELEMETRY="1", MPLBACKEND="Agg")

import pytest
import torch
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")
torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


@pytest.fixture(name="dft_hf")
def _command(tmp_path, monkeypatch, capsys, caplog):
    """Runs a command in an empty folder. Its standard error includes the readers' notes, as on a terminal."""
    from dft_hf.cli import main

    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        caplog.clear()
        assert main(words.split()) == status
        printed = capsys.readouterr()
        return type(printed)(printed.out, caplog.text + printed.err)

    return run


@pytest.fixture(autouse=True, scope="session")
def _quick_collections():
    """Each Trainer run collects garbage, and would spend most of its time walking the imported libraries."""
    gc.freeze()

"""The examples of docs/hub.md, docs/training.md and docs/deploy.md."""

import re

import pytest

from .heads import MODELS
from .processes import ROOT


@pytest.mark.parametrize(("page", "result"), [("hub.md", "sleep/README.md"), ("training.md", "runs/pulse-lora")])
def test_the_examples_that_need_no_hub_run_in_order(page, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        if "push_to_hub" not in code:
            exec(code, names)
    assert (tmp_path / result).exists()


def test_the_table_of_auto_classes_is_right():
    rows = re.findall(
        r"^\| `(DFT\w+)` \| `(\w+)` \|$", (ROOT / "docs/hub.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert dict(rows) == {head.name: head.auto_name for head in MODELS}


def test_the_example_of_freeze_runs():
    page = (ROOT / "docs/deploy.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names := {})
    assert names["logits"].shape == (8, 3)

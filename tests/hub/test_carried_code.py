"""The three files that a checkpoint carries: how they are joined, and what saving them replaces."""

import ast
import json
import shutil
import sys

import pytest

from dft_hf import DFTConfig, DFTFeatureExtractor
from dft_hf.hub.joining import JoinError, carried_source, join
from dft_hf.model import code_saving

MODEL_FILES, EXTRACTOR_FILES = {"configuration_dft.py", "modeling_dft.py"}, {"feature_extraction_dft.py"}
# Transformers itself requires safetensors.
ALLOWED = {"numpy", "safetensors", "torch", "transformers", *sys.stdlib_module_names}


def code(names):
    return {name: carried_source(name).encode() for name in names}


def code_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


def joined(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return join(folder / "entry.py", folder)


@pytest.mark.parametrize("name", sorted(MODEL_FILES | EXTRACTOR_FILES))
def test_a_carried_file_imports_only_the_others_and_what_transformers_needs(name):
    for node in ast.walk(ast.parse(carried_source(name))):
        if isinstance(node, ast.Import):
            assert {alias.name.partition(".")[0] for alias in node.names} <= ALLOWED
        elif isinstance(node, ast.ImportFrom):
            assert f"{node.module}.py" in MODEL_FILES if node.level else node.module.partition(".")[0] in ALLOWED


def test_joining_follows_imports_into_folders_and_keeps_comments(tmp_path):
    text = joined(
        tmp_path,
        entry='"""The top."""\nfrom math import floor\nfrom .deep.half import (\n    half,\n)\nX = floor(half(9))\n',
        deep__half="from math import ceil\nfrom ..two import TWO\n# Why.\ndef half(x):\n    return ceil(x / TWO)\n",
        two="TWO = 2\n",
        unused="raise SystemExit\n",
    )
    exec(text, names := {})
    assert names["X"] == 5
    assert all(part in text for part in ("# Why.", "# The top.", "from math import ceil, floor", "deep/half.py"))


@pytest.mark.parametrize(
    ("entry", "other", "complaint"),
    [
        ("from .other import a\n_b = 1", "a, _b = 1, 2", "_b means one thing in .*other.py and another in .*entry.py"),
        ("from .other import a\ndef pi(): ...", "from math import pi\na = pi", "pi means one thing"),
        ("from .other import a\nfrom cmath import pi", "from math import pi\na = pi", "pi means one thing"),
        ("from .other import a as b", "a = 1", "without `as`"),
        ("def f():\n    from .other import a", "a = 1", "at the top"),
        ("from .other import *", "a = 1", "Import by name"),
        ("from .other import a\nb = 1", "from .entry import b\na = 1", "circle"),
    ],
)
def test_source_that_would_change_its_meaning_is_refused(entry, other, complaint, tmp_path):
    with pytest.raises(JoinError, match=complaint):
        joined(tmp_path, entry=entry, other=other)


@pytest.mark.parametrize(
    ("make", "name"), [(DFTConfig, "modeling_dft.py"), (DFTFeatureExtractor, "feature_extraction_dft.py")]
)
def test_saving_replaces_an_earlier_checkpoints_file_but_not_a_users(make, name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=name):
        make().save_pretrained(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    (tmp_path / name).write_text(f"{code_saving.MARK} An older release.")
    make().save_pretrained(tmp_path)
    assert (tmp_path / name).read_text(encoding="utf-8") == carried_source(name)


@pytest.mark.parametrize("carry", [True, False])
def test_saving_over_flat_files_removes_them_and_no_file_of_the_users(carry, tmp_path, monkeypatch):
    flat = {"MODEL": ["auto_classes.py", "modeling_dft.py", "losses.py"], "EXTRACTOR": ["windows.py"]}
    for kind, names in flat.items():
        for name in names:
            (tmp_path / name).write_text("released\n")
        digests = " ".join(code_saving._digest(tmp_path / name) for name in names)
        monkeypatch.setattr(code_saving, f"_FLAT_{kind}_DIGESTS", digests)
    mine = {"losses.py": b"released\nand edited\n", "train.py": b"released\n"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)

    DFTConfig(auto_map={"AutoModel": "auto_classes.DFTModel"}, carry_code=carry).save_pretrained(tmp_path)
    assert (tmp_path / "windows.py").exists(), "the saved extractor still needs its code"
    DFTFeatureExtractor(carry_code=carry).save_pretrained(tmp_path)
    assert code_in(tmp_path) == mine | (code(MODEL_FILES | EXTRACTOR_FILES) if carry else {})
    assert "auto_classes" not in json.dumps(json.loads((tmp_path / "config.json").read_text()))


def test_the_extractor_adds_the_models_code_to_what_trainer_pushes_during_training(tmp_path):
    DFTConfig().save_pretrained(tmp_path / "checkpoint-1")
    shutil.copy(tmp_path / "checkpoint-1/config.json", tmp_path)
    DFTFeatureExtractor().save_pretrained(tmp_path)
    assert code_in(tmp_path) == code(MODEL_FILES | EXTRACTOR_FILES)

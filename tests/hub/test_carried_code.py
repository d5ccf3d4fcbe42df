"""The rule that lets model/ and processing/ travel with a checkpoint: each is flat, and imports only its siblings."""

import ast
import sys
from pathlib import Path

import pytest
from transformers.dynamic_module_utils import get_relative_imports

import dft_hf

FOLDERS = [Path(dft_hf.__file__).with_name(name) for name in ("model", "processing")]
FILES = [path for folder in FOLDERS for path in sorted(folder.glob("*.py")) if path.name != "__init__.py"]
# Transformers itself requires safetensors.
ALLOWED = {"numpy", "safetensors", "torch", "transformers", *sys.stdlib_module_names}


def stray_imports(path):
    """Return the imports that would fail once the file lies in a checkpoint."""
    copied, strays = get_relative_imports(path), []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            travels = all(alias.name.partition(".")[0] in ALLOWED for alias in node.names)
        elif not isinstance(node, ast.ImportFrom):
            continue
        elif node.level == 0:
            travels = node.module.partition(".")[0] in ALLOWED
        else:
            travels = node.level == 1 and node.module in copied and path.with_name(f"{node.module}.py").is_file()
        strays += [] if travels else [ast.unparse(node)]
    return strays


def test_carried_files_import_only_siblings_and_what_transformers_needs():
    assert {path.name: stray_imports(path) for path in FILES} == {path.name: [] for path in FILES}


@pytest.mark.parametrize(
    "line",
    ["import scipy.signal", "from dft_hf import ops", "from ..ops import x", "from . import x", "from .y import x"],
)
def test_an_import_that_cannot_travel_is_found(line, tmp_path):
    (tmp_path / "x.py").write_text(f"def f():\n    {line}\n")
    assert stray_imports(tmp_path / "x.py") == [line]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_carried_folder_is_flat_and_its_init_does_nothing(folder):
    assert [path for path in folder.rglob("*.py") if path.parent != folder] == []
    assert len(ast.parse((folder / "__init__.py").read_text()).body) == 1


def test_carried_files_share_a_name_with_neither_each_other_nor_a_library():
    names = [path.stem for path in FILES]
    assert len(set(names)) == len(names)
    assert not set(names) & ALLOWED

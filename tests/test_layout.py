"""The order of imports, the size of folders, and what importing the package costs."""

import ast
import graphlib
import sys
from collections import Counter

import pytest

import dft_hf

from .processes import ROOT, run

PACKAGE = ROOT / "dft_hf"
FILES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py"))]
# A file may import from its own entry and from those after it.
ORDER = [
    *("__init__.py", "cli.py", "commands", "estimators", "forecasting", "training", "pipelines.py", "hub", "convert"),
    *("export", "readers", "processing", "model", "ops", "pretrained", "lazy_imports.py"),
]
MODEL_ORDER = ["heads", "format_2_seasons", "embeddings", "blocks", "engine"]


def imported_by(file):
    """Yield the package's files that `file` imports, wherever the import stands."""
    for node in ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("dft_hf") for alias in node.names), f"{file}: import relatively"
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("dft_hf"), f"{file}: import relatively"
        elif isinstance(node, ast.ImportFrom):
            module = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                options = [f"{module}/{alias.name}.py", f"{module}/{alias.name}/__init__.py", f"{module}.py"]
                found = [path for path in [*options, f"{module}/__init__.py"] if (PACKAGE / path).is_file()]
                yield (PACKAGE / found[0]).relative_to(PACKAGE)


def rank(file):
    return ORDER.index(file.parts[0] if file.parts[0] in ORDER else file.stem)


def test_imports_point_down():
    edges = [(file, target) for file in FILES for target in imported_by(file)]
    assert [(a, b) for a, b in edges if rank(a) > rank(b)] == []
    inner = [(a, b) for a, b in edges if all(x.parts[0] == "model" and len(x.parts) > 2 for x in (a, b))]
    assert [(a, b) for a, b in inner if MODEL_ORDER.index(a.parts[1]) > MODEL_ORDER.index(b.parts[1])] == []


def test_no_stage_of_reading_a_table_imports_from_an_earlier_one():
    stages = ["cells", "shape.py", "clock", "series", "grid"]
    edges = [
        (a.parts, b.parts) for a in FILES for b in imported_by(a) if a.parts[:2] == b.parts[:2] == ("readers", "tables")
    ]
    staged = [(a, b) for a, b in edges if a[2] in stages and b[2] in stages]
    assert staged
    assert [(a, b) for a, b in staged if stages.index(b[2]) < stages.index(a[2])] == []


def test_imports_form_no_circle():
    order = graphlib.TopologicalSorter({file: set(imported_by(file)) for file in FILES}).static_order()
    assert set(order) == set(FILES)


def test_no_folder_has_more_than_15_files():
    assert {folder: n for folder, n in Counter(file.parent for file in FILES).items() if n > 15} == {}


def test_every_public_name_loads_and_is_declared_to_type_checkers():
    declared = ast.walk(ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8")))
    assert set(dft_hf.__all__) == {node.asname for node in declared if isinstance(node, ast.alias) and node.asname}
    assert [getattr(dft_hf, name).__name__.rpartition(".")[2] for name in dft_hf.__all__] == dft_hf.__all__
    assert not hasattr(dft_hf, "nothing")


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], ["convert", "--help"], ["inspect", "a.csv", "--time-unit", "s"]]
)
def test_light_commands_import_neither_torch_nor_transformers(arguments, tmp_path):
    (tmp_path / "a.csv").write_text("time,x\n0,1\n0.5,2\n1,4\n")
    program = "import sys; sys.modules.update(torch=None, transformers=None); from dft_hf.cli import main; exit(main())"
    assert run(sys.executable, "-c", program, *arguments, cwd=tmp_path, PYTHONPATH=ROOT)


@pytest.mark.slow
@pytest.mark.parametrize(
    "first",
    [
        "import dft_hf, importlib.util; importlib.util.find_spec('transformers')",
        "import transformers, dft_hf",
        "import dft_hf.model.heads.causal_lm",
        "import dft_hf.forecasting.limits, dft_hf.forecasting.inference.views",
        "import dft_hf.convert.architectures, dft_hf.pipelines",
    ],
)
def test_the_auto_classes_and_tasks_are_known_whatever_is_imported_first(first):
    program = f"""{first}
from transformers import AutoConfig, AutoModel
from transformers.pipelines import get_supported_tasks
print(type(AutoModel.from_config(AutoConfig.for_model("dft"))).__name__, "signal-embedding" in get_supported_tasks())
from dft_hf import convert
print(type(convert).__name__)"""
    assert run(sys.executable, "-c", program).split() == ["DFTModel", "True", "function"]

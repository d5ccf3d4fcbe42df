"""Joins the source files that a checkpoint needs into the three that it carries.

Files are found by following relative imports, and stand in the order in which Python would run them. Each keeps its
text and comments. Only the imports change: those between joined files go, and the others move to the top.
"""

import ast
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..model.code_saving import CONFIG_FILE, EXTRACTOR_FILE, MARK, MODEL_FILE

_ROOT = Path(__file__).parents[1]
_ENTRIES = {
    CONFIG_FILE: "model/configuration_dft.py",
    MODEL_FILE: "model/auto_classes.py",
    EXTRACTOR_FILE: "processing/feature_extraction_dft.py",
}
_FETCH_MODELS = f"""\
# Transformers fetches the files that this one names in an import. Saving again needs the models' file beside it.
if False:
    from .{MODEL_FILE.removesuffix(".py")} import DFTModel
"""


class JoinError(RuntimeError):
    """The source breaks a rule that carried code must keep."""


@dataclass
class _Source:
    """One file, taken apart."""

    path: Path
    # The text without its top-level imports.
    body: str
    defined: set[str]
    # For each name from a library, the statement that imports it alone.
    libraries: dict[str, str]
    # The names that it takes from each other file.
    needs: dict[Path, list[str]]


@cache
def carried_source(name: str) -> str:
    """Return the text of one of the three carried files."""
    beside = _ROOT / _ENTRIES[CONFIG_FILE] if name == MODEL_FILE else None
    text = join(_ROOT / _ENTRIES[name], _ROOT, beside)
    return f"{text}\n\n{_FETCH_MODELS}" if name == CONFIG_FILE else text


def join(entry: Path, root: Path, beside: Path | None = None) -> str:
    """Return `entry` and all that it imports as one module. What `beside` joins is imported from there instead."""
    elsewhere = _follow(beside) if beside else {}
    sources = [source for path, source in _follow(entry).items() if path not in elsewhere]
    borrowed = {
        name: path for one in sources for path, names in one.needs.items() if path in elsewhere for name in names
    }
    _refuse_clashes(sources, borrowed)
    imports = _import_lines(line for source in sources for line in source.libraries.values())
    if beside and borrowed:
        imports += f"\n\nfrom .{beside.stem} import {', '.join(sorted(borrowed))}"
    names = [source.path.relative_to(root.parent).as_posix() for source in sources]
    contents = "".join(f"#   {name}\n" for name in names)
    rule = "# " + "-" * 118
    parts = [f"{rule}\n# {name}\n{rule}\n{source.body}" for name, source in zip(names, sources, strict=True)]
    return "\n\n\n".join([f"{MARK} It joins, in this order:\n{contents}\n{imports}", *parts]) + "\n"


def _follow(entry: Path) -> dict[Path, _Source]:
    """Return the files that `entry` needs and then itself, each after its own needs."""
    found: dict[Path, _Source] = {}

    def visit(path: Path, trail: tuple[Path, ...]) -> None:
        if path in trail:
            raise JoinError(f"These files import each other in a circle: {', '.join(map(str, trail))}.")
        if path not in found:
            source = _read(path)
            for needed, names in source.needs.items():
                visit(needed, (*trail, path))
                offered = found[needed].defined.union(*found[needed].needs.values())
                if missing := [name for name in names if name not in offered]:
                    raise JoinError(f"{path} imports {missing[0]}, which {needed} does not define. Import by name.")
            found[path] = source

    visit(entry, ())
    return found


def _read(path: Path) -> _Source:
    text = path.read_text(encoding="utf-8")
    tree, lines = ast.parse(text), dict(enumerate(text.split("\n"), start=1))
    source = _Source(path, "", set(), {}, {})
    for node in ast.walk(tree):
        inner = isinstance(node, ast.ImportFrom) and node.level > 0
        if inner and (node not in tree.body or any(alias.asname for alias in node.names)):  # type: ignore[attr-defined]
            raise JoinError(f"{path} has `{ast.unparse(node)}`. Import our own code at the top, and without `as`.")
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.level:
            source.needs.setdefault(_resolve(path, node), []).extend(alias.name for alias in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            start = f"from {node.module} import" if isinstance(node, ast.ImportFrom) else "import"
            source.libraries |= {alias.asname or alias.name: f"{start} {ast.unparse(alias)}" for alias in node.names}
        elif (names := set(_bound_names(node))) != {"__all__"}:
            source.defined |= names
            continue
        for number in range(node.lineno, (node.end_lineno or node.lineno) + 1):
            del lines[number]
    summary = []
    if docstring := ast.get_docstring(tree):
        summary = [f"# {line}".rstrip() for line in docstring.split("\n")]
        lines = {number: line for number, line in lines.items() if number > (tree.body[0].end_lineno or 1)}
    source.body = "\n".join([*summary, "", "\n".join(lines.values()).strip("\n")]).rstrip("\n")
    return source


def _resolve(path: Path, node: ast.ImportFrom) -> Path:
    target = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
    return target / "__init__.py" if (target / "__init__.py").is_file() else target.with_suffix(".py")


def _bound_names(node: ast.AST) -> Iterator[str]:
    """Yield the names that a top-level statement gives the module."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif not isinstance(node, ast.comprehension | ast.Lambda):
        for child in ast.iter_child_nodes(node):
            yield from _bound_names(child)


def _refuse_clashes(sources: list[_Source], borrowed: dict[str, Path]) -> None:
    seen: dict[str, tuple[object, Path]] = {name: (path, path) for name, path in borrowed.items()}
    for source in sources:
        meanings: dict[str, object] = {**source.libraries, **dict.fromkeys(source.defined, source.path)}
        for name, meaning in sorted(meanings.items()):
            first, path = seen.setdefault(name, (meaning, source.path))
            if first != meaning:
                raise JoinError(
                    f"{name} means one thing in {path} and another in {source.path}. "
                    "A checkpoint carries both in one file, so rename one of them."
                )


def _import_lines(statements: Iterable[str]) -> str:
    """Merge the statements into two blocks: the standard library, and the rest."""
    merged: dict[str, list[str]] = {}
    for statement in sorted(set(statements), key=lambda line: ("__future__" not in line, line[0] == "f", line)):
        start, _, name = statement.partition(" import ")
        merged.setdefault(start, []).append(name)
    blocks: dict[bool, list[str]] = {True: [], False: []}
    for start, names in merged.items():
        standard = start.split()[1].partition(".")[0] in sys.stdlib_module_names
        blocks[standard].append(f"{start} import {', '.join(names)}" if names[0] else start)
    return "\n\n".join("\n".join(block) for block in blocks.values() if block)

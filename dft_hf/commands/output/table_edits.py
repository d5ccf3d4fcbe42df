"""Writes a text table again with some of its cells changed, and every other character as it was."""

import gzip
import re
from collections.abc import Iterator, Mapping
from pathlib import Path


def edited_lines(path: Path, encoding: str, delimiter: str, edits: Mapping[int, Mapping[int, str]]) -> Iterator[str]:
    """Yield the file's rows. `edits` has, for the line on which a row ends, the new cell at each position."""
    packed = path.suffix.lower() == ".gz"
    with (gzip.open if packed else open)(path, "rt", encoding=encoding, newline="") as file:
        row = ""
        for number, line in enumerate(file, 1):
            row += line
            cells = _split(row.rstrip("\r\n"), delimiter)
            # A quoted cell may go on in the next line.
            if number not in edits and cells[-1].lstrip().startswith('"') and cells[-1].count('"') % 2:
                continue
            yield _edited(row, cells, delimiter, edits[number]) if number in edits else row
            row = ""
        yield row


def _split(text: str, delimiter: str) -> list[str]:
    """Return cells and what parts them in turn, starting and ending with a cell."""
    between = r"[ \t]+" if delimiter == " " else re.escape(delimiter)
    plain = r"[^ \t]" if delimiter == " " else f"[^{between}]"
    pattern = re.compile(rf'( *(?:"(?:[^"]|"")*(?:"|\Z))?{plain}*)({between}|\Z)')
    parts: list[str] = []
    for match in pattern.finditer(text):
        parts += match.groups()
        if not match[2]:
            break
    return parts[:-1]


def _edited(row: str, cells: list[str], delimiter: str, changes: Mapping[int, str]) -> str:
    r"""Put new cells in a row, which may have ended early.

    >>> _edited('"a,b",,3\r\n', _split('"a,b",,3', ","), ",", {1: "2", 3: "4,5"})
    '"a,b",2,3,"4,5"\r\n'
    """
    for position, cell in changes.items():
        cells += [delimiter, ""] * (position - len(cells) // 2)
        cells[2 * position] = f'"{cell}"' if delimiter in cell else cell
    return "".join(cells) + row[len(row.rstrip("\r\n")) :]

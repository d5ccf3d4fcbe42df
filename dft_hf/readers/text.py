"""The one place where bytes become text."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from .recording import ReadError

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CHUNK_CHARACTERS = 1 << 16
_MOST_QUOTED_LINES = 1000
# Read as Windows-1252, UTF-8 and other scripts give undefined bytes, long runs of accents, or symbols side by side.
_NOT_WESTERN = re.compile(r"\ufffd|[À-ÿ]{4}|[ÂÃâ][^\x00-\x7fÀ-ÿ]|[¡-©«-¯´¶-¸»-¿ƒ†‡ˆ‰‹›˜][^\x00-\x7f\xa0À-ÿ°µ]")


class TextFile:
    """A text file in any encoding, perhaps packed by gzip, which can be read line by line any number of times.

    A byte-order mark decides the encoding, then the `encoding` argument, then the bytes. A file that is not Unicode
    is read as Windows-1252 if it makes sense that way, and `notes` says so.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        self.encoding = self._detect(encoding)

    def lines(self) -> Iterator[str]:
        """Each line, with any kind of line end turned into a newline."""
        with self._open(self.encoding) as file:
            for line in file:
                # Files joined end to end have marks in the middle, and DOS programs end theirs with Ctrl-Z.
                yield line.lstrip("\ufeff\x1a")

    def blocks(self, after: int, size: int) -> Iterator[str]:
        """The lines below line `after`, about `size` characters at a time, and not parted within quotes."""
        with self._open(self.encoding) as file:
            for _ in islice(file, after):
                pass
            while block := file.read(size) + file.readline():
                if '"' in block and block.count('"') % 2:
                    rest = []
                    for line in islice(file, _MOST_QUOTED_LINES):
                        rest.append(line)
                        if line.count('"') % 2:
                            break
                    block += "".join(rest)
                yield block.replace("\ufeff", "").replace("\x1a", "")

    @contextmanager
    def _open(self, encoding: str | None) -> Iterator[IO[Any]]:
        opener: Any = gzip.open if self.path.suffix.lower() == ".gz" else open
        try:
            with opener(self.path, "rt" if encoding else "rb", encoding=encoding) as file:
                yield file
        except UnicodeError as error:
            raise ReadError(f"The text is not valid {encoding}. Name its encoding with --encoding.") from error
        except (EOFError, zlib.error) as error:
            raise ReadError(f"The packed file is damaged or cut short ({error}).") from error

    def _detect(self, given: str | None) -> str:
        with self._open(None) as file:
            head = file.read(4096)
        if not head:
            raise ReadError("The file is empty.")
        if marked := next((name for mark, name in _MARKS if head.startswith(mark)), given):
            return marked
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
            return "utf-16-le" if odd > even else "utf-16-be"
        if even or odd or head.startswith(b"PK\x03\x04"):
            raise ReadError("The file holds binary data, not text. If it is a workbook, save it as CSV.")
        if self._is_utf8():
            return "utf-8"
        for number, line in enumerate(self._undecoded_lines(), 1):
            if _NOT_WESTERN.search(line.decode("cp1252", errors="replace")):
                raise ReadError(
                    f"The text is not UTF-8 throughout, and line {number} does not look like Windows-1252. "
                    "Save it as UTF-8, or name its encoding, as in --encoding cp1251 or --encoding shift_jis."
                )
        self.notes.append("The text is not UTF-8 and was read as Windows-1252. If names look wrong, use --encoding.")
        return "cp1252"

    def _undecoded_lines(self) -> Iterator[bytes]:
        with self._open("latin-1") as file:
            yield from (line.encode("latin-1") for line in file)

    def _is_utf8(self) -> bool:
        with self._open("utf-8") as file:
            try:
                while file.read(_CHUNK_CHARACTERS):
                    pass
            except UnicodeDecodeError:
                return False
        return True

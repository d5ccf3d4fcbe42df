"""WAV and FLAC, through soundfile."""

import io
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError, Recording

_BLOCK_FRAMES = 1 << 16
# libsndfile reads a cut-off WAV file without complaint, and only its log tells.
_CUT_SHORT = re.compile(r"^data\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
# What libsndfile gives as the length of a FLAC stream whose header has none.
_UNKNOWN_FRAMES = 2**63 - 1
_LARGEST_SIZE = 2**32 - 1
# What a program that cannot go back to the header puts there as the size of the audio.
_UNSET_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, _LARGEST_SIZE)


def read_audio(path: Path, options: ReadOptions) -> Recording:
    """Read each channel as float32, with full scale at ±1."""
    soundfile = require("soundfile", "audio")
    # soundfile seeks after each read of a seekable file, which fails at the end of a stream of unknown length.
    stream = type("Stream", (soundfile.SoundFile,), {"seekable": lambda self: False})
    try:
        with _MendedFile(path) as source, stream(source if source.mended else path) as file:
            channels = _read_channels(file, options)
            notes = source.notes
            if (sizes := _CUT_SHORT.search(file.extra_info)) and int(sizes[1]) > int(sizes[2]):
                notes.append(f"The header promises {sizes[1]} bytes of audio, but {sizes[2]} follow. Those were read.")
            return Recording(channels, dict.fromkeys(channels, float(file.samplerate)), notes=notes)
    except soundfile.LibsndfileError as error:
        raise ReadError(f"This is not readable WAV or FLAC audio: {error.error_string}") from error


def _read_channels(file: Any, options: ReadOptions) -> dict[str, np.ndarray]:
    names = ["audio"] if file.channels == 1 else [f"audio_{index + 1}" for index in range(file.channels)]
    columns = {name: names.index(name) for name in options.select(names)}
    promised = 0 if file.frames == _UNKNOWN_FRAMES else file.frames
    options.check_size(4 * promised * len(columns))
    channels = {name: np.empty(promised, np.float32) for name in columns}
    done, room = 0, promised
    while len(block := file.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
        if np.isinf(block).any():
            raise ReadError("The audio holds infinite values.")
        if done + len(block) > room:
            options.check_size(4 * (done + len(block)) * len(columns))
            room = done + done // 2 + len(block)
            channels = {name: np.resize(values, room) for name, values in channels.items()}
        for name, column in columns.items():
            channels[name][done : done + len(block)] = block[:, column]
        done += len(block)
    if done < promised:
        raise ReadError(f"The audio ends after {done:,} of its {promised:,} samples.")
    return {name: values[:done] for name, values in channels.items()}


class _MendedFile(io.FileIO):
    """A file that, if it is a WAV whose recorder never finished the header, reads as if the sizes there were right."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.notes: list[str] = []
        self.mended = b""
        if (found := self._find_audio()) is not None:
            self._mend(*found)
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        at, count = self.tell(), super().readinto(buffer) or 0
        if patch := self.mended[at : at + count]:
            buffer[: len(patch)] = patch
        return count

    def _find_audio(self) -> tuple[int, int] | None:
        """Return where the audio starts, and its size according to the header."""
        if not re.fullmatch(rb"RIFF....WAVE", self.read(12), re.DOTALL):
            return None
        while len(chunk := self.read(8)) == 8:
            name, size = struct.unpack("<4sI", chunk)
            if name == b"data":
                return self.tell(), size
            self.seek(size + size % 2, io.SEEK_CUR)
        return None

    def _mend(self, start: int, size: int) -> None:
        held = self.seek(0, io.SEEK_END) - start
        if size >= held and size not in _UNSET_SIZES:
            return
        # Other chunks, a tag or zeros may follow the audio. Anything else is audio that the header does not count.
        self.seek(start + min(size, held))
        tail = self.read(_BLOCK_FRAMES)
        other = re.match(rb"\0?(?:ID3|TAG|[ -~]{4}(....))", tail, re.DOTALL)
        if size not in _UNSET_SIZES and not any(tail):
            return
        if 0 <= held - size < 8 or (other and int.from_bytes(other[1] or b"", "little") <= held - size):
            return
        if start + held > _LARGEST_SIZE:
            raise ReadError("The file holds more than the 4 GB that a WAV header can count. Convert it to FLAC.")
        self.seek(0)
        head = self.read(start)
        self.mended = head[:4] + struct.pack("<I", start + held - 8) + head[8:-4] + struct.pack("<I", held)
        self.notes.append(f"The header was left unfinished: it counts {size:,} bytes of audio. All {held:,} were read.")

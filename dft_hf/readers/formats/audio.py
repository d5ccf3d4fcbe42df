"""WAV and FLAC, through soundfile."""

import re
from pathlib import Path

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError, Recording

_BLOCK_FRAMES = 1 << 16
# libsndfile reads a cut-off WAV file without complaint, and only its log tells.
_CUT_SHORT = re.compile(r"^data\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


def read_audio(path: Path, options: ReadOptions) -> Recording:
    """Read each channel as float32, with full scale at ±1."""
    soundfile = require("soundfile", "audio")
    try:
        with soundfile.SoundFile(path) as file:
            names = ["audio"] if file.channels == 1 else [f"audio_{index + 1}" for index in range(file.channels)]
            columns = {name: names.index(name) for name in options.select(names)}
            options.check_size(4 * file.frames * len(columns))
            channels = {name: np.empty(file.frames, np.float32) for name in columns}
            done = 0
            while len(block := file.read(_BLOCK_FRAMES, dtype="float32", always_2d=True)):
                if np.isinf(block).any():
                    raise ReadError("The audio holds infinite values.")
                for name, column in columns.items():
                    channels[name][done : done + len(block)] = block[:, column]
                done += len(block)
            if done < file.frames:
                raise ReadError(f"The audio ends after {done:,} of its {file.frames:,} samples.")
            notes = []
            if (sizes := _CUT_SHORT.search(file.extra_info)) and int(sizes[1]) > int(sizes[2]):
                notes.append(f"The header promises {sizes[1]} bytes of audio, but {sizes[2]} follow. Those were read.")
            return Recording(channels, dict.fromkeys(channels, float(file.samplerate)), notes=notes)
    except soundfile.LibsndfileError as error:
        raise ReadError(f"This is not readable WAV or FLAC audio: {error.error_string}") from error

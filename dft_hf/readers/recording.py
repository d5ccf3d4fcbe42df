"""What the readers return, and the error they raise."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np


class ReadError(ValueError):
    """A file cannot be read, or could be read in more than one way. The message says why and what to do."""


@dataclass(eq=False)
class Recording:
    """Named channels, each at its own rate, all from a common start.

    Attributes:
        channels: One float array of shape [samples] for each name. NaN marks a missing sample.
        rates: Samples a second, for each name.
        units: The physical unit of each channel whose file states one.
        notes: What the reader assumed, repaired or left out.

    >>> Recording({"ecg": np.zeros(500), "spo2": np.zeros(3)}, {"ecg": 250.0, "spo2": 1.0}).duration
    3.0
    """

    channels: dict[str, np.ndarray]
    rates: dict[str, float]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def duration(self) -> float:
        """Seconds until the longest channel ends."""
        return max((len(values) / self.rates[name] for name, values in self.channels.items()), default=0.0)


@dataclass(eq=False)
class LabeledRecordings:
    """The recordings of one file that holds many.

    Attributes:
        recordings: In the order of the file.
        labels: One for each recording, spelled as in the file, or None if the file has none.
        class_names: The classes that the file declares, or None if it has no labels or they are regression targets.
    """

    recordings: list[Recording]
    labels: list[str] | None = None
    class_names: list[str] | None = None

    @property
    def notes(self) -> list[str]:
        """The notes of all recordings, each once."""
        return list(dict.fromkeys(note for recording in self.recordings for note in recording.notes))


def unique_names(names: Iterable[str | None]) -> list[str]:
    """Give every channel a name of its own, so that none replaces another in a dict.

    >>> unique_names(["EEG", "", "EEG"])
    ['EEG', 'channel_2', 'EEG_2']
    """
    given = [(name or "").strip() or f"channel_{position}" for position, name in enumerate(names, 1)]
    reserved = set(given)
    result: dict[str, None] = {}
    for name in given:
        candidate, copy = name, 1
        while candidate in result or (copy > 1 and candidate in reserved):
            copy += 1
            candidate = f"{name}_{copy}"
        result[candidate] = None
    return list(result)

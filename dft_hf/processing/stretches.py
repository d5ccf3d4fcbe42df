"""Tokens that run from one boundary to the next, or lie around each: a beat, a stride, an epoch of sleep."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .arrays import check_size, to_numbers
from .recordings import Example
from .windows import Windows, cut, first_samples

# A token between two events holds at most this many usual intervals, however long the pause.
LONGEST_INTERVAL = 4


class NoValuesError(ValueError):
    """Nothing was measured between the boundaries."""


class StretchMethods:
    """The part of `DFTFeatureExtractor` that cuts at boundaries.

    With `stretch_seconds`, a stretch has several kinds of token for each channel, and `token_stretches` numbers it:

    - between two boundaries: the whole stretch, and its equal pieces of about each of `window_seconds`;
    - around an event: the time since the event before, the time until the next, and each of `window_seconds`.

    The id of a token's channel is then `kind * len(channels) + channel`.
    """

    channels: list[str]
    stretch_seconds: float | None
    around_events: bool
    _lengths: Callable[..., tuple[float, ...]]
    _normalise: Callable[..., np.ndarray]

    @property
    def num_channel_ids(self) -> int:
        """How many ids `token_channels` may hold, which is the config's `num_channels`."""
        kinds = len(self._lengths()) + 1 + self.around_events if self.stretch_seconds else 1
        return kinds * len(self.channels)

    def _tokenize_stretches(
        self, channels: dict[int, np.ndarray], rates: dict[int, float], boundaries: Any, sample: str
    ) -> Example:
        """Cut at `boundaries`: rising seconds, or such a list for each channel by name."""
        if boundaries is None:
            boundaries = self._even_boundaries(max((len(channels[id_]) / rates[id_] for id_ in channels), default=0))
        parts: list[tuple[np.ndarray, ...]] = []
        for channel, values in channels.items():
            name = self.channels[channel]
            given = boundaries.get(name) if isinstance(boundaries, Mapping) else boundaries
            times = _read_boundaries(given, 1 if self.around_events else 2, f"The boundaries of {name!r} in {sample}")
            row = self._normalise([values], [channel], sample)[0]
            for kind, (starts, ends, stretches) in enumerate(self._spans(times)):
                # A window keeps its event in the middle, so past the channel's end it repeats the outermost value.
                centred = self.around_events and kind > 1
                tokens, kept, *fields = _cut_spans(row, rates[channel], starts, ends, centred, sample)
                ids = np.full(len(kept), kind * len(self.channels) + channel)
                parts.append((tokens, fields[0], ids, *fields[1:], stretches[kept]))
        if not any(len(part[0]) for part in parts):
            raise NoValuesError(f"The boundaries of {sample}, in seconds from its start, enclose only NaN or nothing.")
        names = ("input_values", "token_dims", "token_channels", "token_starts", "token_durations", "token_stretches")
        dtypes = (np.float32, np.int64, np.int64, np.float32, np.float32, np.int64)
        columns = zip(names, zip(*parts, strict=True), dtypes, strict=True)
        example = {name: np.concatenate(column, dtype=dtype) for name, column, dtype in columns}
        check_size(len(example["token_dims"]), len(example["input_values"]), sample.capitalize())
        if not self.stretch_seconds:
            del example["token_stretches"]
        return example

    def _even_boundaries(self, duration: float) -> np.ndarray:
        if self.around_events:
            raise ValueError("This extractor cuts tokens around events. Give their times in seconds as boundaries=.")
        check_size(duration / (self.stretch_seconds or duration), 0, "The recording")
        return even_boundaries(duration, self.stretch_seconds or duration)

    def _spans(self, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Return the starts, ends and stretches of each kind of token."""
        starts, ends, index = times[:-1], times[1:], np.arange(len(times) - 1)
        if self.around_events:
            longest = LONGEST_INTERVAL * (self.stretch_seconds or np.inf)
            before = (np.maximum(starts, ends - longest), ends, index + 1)
            after = (starts, np.minimum(ends, starts + longest), index)
            return [before, after, *((times - s / 2, times + s / 2, np.arange(len(times))) for s in self._lengths())]
        spans = [(starts, ends, index)]
        for seconds in self._lengths() if self.stretch_seconds else ():
            # The margin keeps a count from depending on how the times were rounded.
            counts = np.maximum(np.floor((ends - starts) / seconds + 0.501), 1)
            check_size(counts.sum(), 0, "The recording")
            stretches = np.repeat(index, counts.astype(np.int64))
            places = np.arange(len(stretches)) - (counts.cumsum() - counts)[stretches]
            steps = ((ends - starts) / counts)[stretches]
            spans.append((starts[stretches] + places * steps, starts[stretches] + (places + 1) * steps, stretches))
        return spans


def even_boundaries(duration: float, seconds: float, phase: float = 0.0) -> np.ndarray:
    """Cut a duration each `seconds`, counted from `phase`. A rest of under half of that joins its neighbour.

    >>> even_boundaries(100, 30).tolist(), even_boundaries(100, 30, phase=20).tolist()
    ([0.0, 30.0, 60.0, 100.0], [0.0, 20.0, 50.0, 80.0, 100.0])
    """
    inner = phase % seconds + seconds * np.arange(np.ceil(duration / seconds))
    return np.concatenate([[0.0], inner[(inner >= seconds / 2) & (inner <= duration - seconds / 2)], [duration]])


def _read_boundaries(given: Any, least: int, what: str) -> np.ndarray:
    times = to_numbers([] if given is None else given, what).astype(np.float64)
    if times.ndim != 1 or len(times) < least:
        raise ValueError(f"{what} must be a list of at least {least} times, but have the shape {list(times.shape)}.")
    if not (valid := np.isfinite(times) & (np.diff(times, prepend=-np.inf) > 0)).all():
        raise ValueError(f"{what} must be finite and rising, but number {valid.argmin()} is {times[valid.argmin()]}.")
    return times


def _cut_spans(
    row: np.ndarray, rate: float, starts: np.ndarray, ends: np.ndarray, centred: bool, sample: str
) -> tuple[np.ndarray, ...]:
    """Return the values of the spans that hold any, end to end, and those spans' indices, dims, starts and durations.

    A span holds the samples whose time falls in it, and NaN becomes the mean of the others.
    """
    duration = len(row) / rate
    kept = np.flatnonzero((ends > 0) & (starts < duration))
    starts, ends = (times[kept] if centred else times[kept].clip(0, duration) for times in (starts, ends))
    firsts, stops = (first_samples(times, rate, np.inf) for times in (starts, ends))
    # A span that falls between two samples of a slow channel takes the one that holds then.
    firsts, dims = firsts - (stops == firsts), np.maximum(stops - firsts, 1)
    check_size(len(kept), dims.sum(), sample.capitalize())
    margin = max(-firsts.min(initial=0), (firsts + dims).max(initial=0) - len(row), 0)
    rows = (np.pad(row, margin, mode="edge") if margin else row)[None]
    # In place of its start each window carries its index, which tells what is left of them.
    ((values, held),) = cut(rows, Windows(firsts + margin, dims, np.arange(len(kept)), ends - starts), keep_gaps=False)
    return values, kept[held.starts], held.dims, starts[held.starts], held.durations

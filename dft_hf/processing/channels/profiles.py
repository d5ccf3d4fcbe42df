"""What training saw of each channel, and how a new recording's channel departs from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

# A constant run is stuck if it lasts this many times the longest in training, and half a block or so many samples.
_RUN_MARGIN, _ENOUGH_SAMPLES, _FEWEST_STUCK_SAMPLES = 4, 256, 16
# A spread is far off past this factor beyond those of training, and a level past so many times their range.
_SPREAD_MARGIN, _LEVEL_MARGIN = 4, 2
_BLOCK_SAMPLES, _MOST_BLOCKS, _SCAN_SAMPLES = 32, 512, 2**18


class ChannelProfile(NamedTuple):
    """One channel of the training recordings, in the extractor's unit.

    A recording's spread is the standard deviation that a tenth of its blocks exceed, and its level is its median.

    Attributes:
        always: Every recording had it.
        levels: The lowest and the highest level.
        seconds: How long a typical recording lasts; 0 for an irregular channel, which has none of the figures below.
        block_seconds: The length of a block.
        spreads: The least spread of a block, and the least, the typical and the greatest spread of a recording.
        stuck_seconds: A run of one value that lasts longer counts as missing.
    """

    always: bool
    levels: Sequence[float]
    seconds: float = 0.0
    block_seconds: float = 0.0
    spreads: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
    stuck_seconds: float = 0.0


class Finding(NamedTuple):
    """What is amiss with a channel: "absent", "stuck", "scale" or "short", and the sentence that says so."""

    channel: str
    kind: str
    text: str


def read_profile(given: Any) -> dict[str, Any] | None:
    """Return a stored profile as plain numbers, or None if it is none."""
    try:
        profile = ChannelProfile(**given)
        numbers = np.array(
            [*profile.levels, *profile.spreads, profile.seconds, profile.block_seconds, profile[-1]], float
        )
    except (TypeError, ValueError):
        return None
    if (
        (len(profile.levels), len(profile.spreads)) != (2, 4)
        or not np.isfinite(numbers).all()
        or (numbers[2:] < 0).any()
    ):
        return None
    return profile._replace(levels=list(profile.levels), spreads=list(profile.spreads))._asdict()


def fit_profile(
    channels: Sequence[tuple[np.ndarray, float | None]], recordings: int, block_seconds: float
) -> ChannelProfile:
    """Describe a channel from its values and its rate, if it has one, in each of the `recordings` that hold any."""
    levels = [_level(values) for values, _ in channels]
    profile = ChannelProfile(len(channels) == recordings, [min(levels), max(levels)])
    sampled = [(values, rate) for values, rate in channels if rate is not None]
    if len(sampled) < len(channels):
        return profile
    seconds, rate = np.median([(len(values) / rate, rate) for values, rate in sampled], axis=0).tolist()
    block_seconds = max(min(block_seconds, seconds), _BLOCK_SAMPLES / rate)
    blocks = [_block_spreads(values, block_seconds * rate) for values, rate in sampled]
    spreads = [_spread(each) for each in blocks]
    longest = max(count / rate for values, rate in sampled for _, _, count in _constant_runs(values, None))
    # Where a recording is too short for the whole margin, one that is constant throughout must still count.
    margin = min(_RUN_MARGIN * longest, max(2 * longest, 0.9 * seconds))
    return profile._replace(
        seconds=seconds,
        block_seconds=block_seconds,
        spreads=[float(min(map(np.min, blocks))), min(spreads), float(np.median(spreads)), max(spreads)],
        stuck_seconds=max(margin, min(block_seconds / 2, _ENOUGH_SAMPLES / rate), _FEWEST_STUCK_SAMPLES / rate),
    )


def without_stuck_runs(profile: ChannelProfile, values: np.ndarray, rate: float) -> tuple[np.ndarray, str | None]:
    """Return the values with NaN where they are stuck, and words for where that is."""
    least = max(profile.stuck_seconds * rate, 3)
    if not profile.seconds or not (runs := list(_constant_runs(values, least))):
        return values, None
    (first, end, _), value = runs[0], values[runs[0][0]]
    values = values.astype(np.result_type(values, np.float32))
    for start, stop, _ in runs:
        values[start:stop] = np.nan
    more = f" (and in {len(runs) - 1:,} more runs, {sum(run[2] for run in runs) / rate:g} s in all)" * (len(runs) > 1)
    return values, (
        f"is stuck at {value:.4g} from {first / rate:g} to {end / rate:g} s{more}. It was never constant for so long "
        "in training, so that counts as missing."
    )


def describe_scale(profile: ChannelProfile, values: np.ndarray, rate: float | None) -> str | None:
    """Return words for how far the values lie from those of training, or None if that is not far."""
    quietest, least, typical, most = profile.spreads
    if rate is not None and typical and len(values) >= _BLOCK_SAMPLES / 4:
        spread = _spread(_block_spreads(values, profile.block_seconds * rate))
        # A short recording may be calm throughout, and a lower rate leaves out the fast part of a signal.
        least = least if len(values) / rate >= profile.seconds / 2 else quietest
        least /= _SPREAD_MARGIN if profile.block_seconds * rate < _BLOCK_SAMPLES / 2 else 1
        if spread > _SPREAD_MARGIN * most or 0 < spread < least / _SPREAD_MARGIN:
            return (
                f"varies {spread / typical:.2g} times as much as in training (a standard deviation of {spread:.3g} "
                f"against {typical:.3g}), so its labels may be wrong. Check its unit."
            )
    (low, high), level = profile.levels, _level(values)
    room = _LEVEL_MARGIN * (high - low) + _SPREAD_MARGIN * typical
    # Where the levels keep well clear of zero, one that is a small fraction of them is far off too.
    shrunk = low > _SPREAD_MARGIN * typical and level < low / _SPREAD_MARGIN**2
    if shrunk or (room and not low - room <= level <= high + room):
        return (
            f"lies around {level:.4g}, where in training it lay from {low:.4g} to {high:.4g}, so its labels may be "
            "wrong. Check its unit."
        )
    return None


def own_baseline(values: np.ndarray) -> tuple[float, float]:
    """Return a channel's median, and a deviation that artefacts in up to a twentieth of it do not move."""
    known = _some_values(values)
    low, middle, high = np.quantile(known, [0.05, 0.5, 0.95]).tolist()
    # That range spans 3.29 deviations of a normal variable.
    return middle, (high - low) / 3.29 or float(known.std()) or 1.0


def summarise_findings(findings: Mapping[str, Sequence[Finding]]) -> list[str]:
    """Return one sentence for each kind of fault of each channel, given the findings of each named recording."""
    grouped: dict[tuple[str, str], list[tuple[str, Finding]]] = {}
    for sample, listed in findings.items():
        for one in listed:
            grouped.setdefault(one[:2], []).append((sample, one))
    return [
        f"Channel {one.channel!r} of {sample} {one.text}"
        + (f" The same holds for {len(rest):,} more of the {len(findings):,} recordings." if rest else "")
        for (sample, one), *rest in grouped.values()
    ]


def _some_values(values: np.ndarray) -> np.ndarray:
    """Return the values that are not NaN, or of millions an even pick."""
    picked = values[:: len(values) // _SCAN_SAMPLES + 1]
    known = picked[~np.isnan(picked)]
    return (known if len(known) else values[~np.isnan(values)]).astype(np.float64)


def _level(values: np.ndarray) -> float:
    known = _some_values(values)
    return float(np.partition(known, len(known) // 2)[len(known) // 2])


def _spread(blocks: np.ndarray) -> float:
    return float(np.sort(blocks)[math.ceil(0.9 * len(blocks)) - 1])


def _block_spreads(values: np.ndarray, samples: float) -> np.ndarray:
    """Return the standard deviations of equal blocks, or of an even pick of very many. Empty ones are left out."""
    count = max(round(len(values) / max(samples, 2)), 1)
    size = len(values) // count
    blocks = (values[at * size : (at + 1) * size] for at in range(0, count, count // _MOST_BLOCKS + 1))
    known = (block[~np.isnan(block)] for block in blocks)
    return np.array([one.std(dtype=np.float64) for one in known if len(one)] or [_some_values(values).std()])


def _constant_runs(values: np.ndarray, least: float | None) -> Iterator[tuple[int, int, int]]:
    """Yield the first index, the end and the count of each run of more than `least` equal values. NaN breaks no run.

    With None, yield some runs, among them the longest.
    """
    # The run that is still open is carried into the next part as one value with a count.
    first, last, count = 0, 0, 0
    for offset in range(0, len(values), _SCAN_SAMPLES):
        places = offset + np.flatnonzero(~np.isnan(values[offset : offset + _SCAN_SAMPLES]))
        if not len(places):
            continue
        places = np.concatenate([[last], places]) if count else places
        known = values[places]
        edges = np.flatnonzero(np.concatenate([[True], known[1:] != known[:-1], [True]]))
        firsts, lasts, counts = places[edges[:-1]], places[edges[1:] - 1], np.diff(edges)
        if count:
            firsts[0], counts[0] = first, counts[0] + count - 1
        for run in [counts.argmax()] if least is None else np.flatnonzero(counts[:-1] > least):
            yield int(firsts[run]), int(lasts[run]) + 1, int(counts[run])
        first, last, count = int(firsts[-1]), int(lasts[-1]), int(counts[-1])
    if least is not None and count > least:
        yield first, last + 1, count

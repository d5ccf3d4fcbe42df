"""Whole recordings on their way to a model: their channels under its names, and screened against its training."""

import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

from ..processing.channels.names import match_channels, same_channel
from ..processing.channels.profiles import Finding
from ..processing.channels.screening import ChannelWarning, warn_of
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..readers import Recording


def screen(
    extractor: DFTFeatureExtractor,
    recordings: Sequence[Recording],
    names: Sequence[str] | None = None,
    warn: bool = True,
) -> list[Recording]:
    """Return the recordings as `extractor.for_parts()` takes any part of them, and warn once of what is amiss.

    Args:
        names: What a warning or an error calls each; by default its place in the list.
    """
    if names is None:
        names = ["the recording"] if len(recordings) == 1 else [f"sample {index}" for index in range(len(recordings))]
    findings: dict[str, list[Finding]] = {}
    screened, known = [], extractor.channels
    units = {name: unit for name, unit in zip(known, extractor.channel_units or (), strict=False) if unit}
    for name, recording in zip(names, recordings, strict=True):
        read, found = extractor._screen(extractor._read_channels(recording, None, name))
        findings[name] = [*findings.get(name, ()), *found]
        channels, times = ({known[id_]: x for id_, x in field.items()} for field in (read.values, read.times))
        rates = {known[id_]: rate for id_, rate in read.rates.items()}
        screened.append(replace(recording, channels=channels, rates=rates, times=times, units=dict(units)))
    if warn:
        warn_of(findings)
    return screened


def rename(recording: Recording, new_names: Mapping[str, str], keep: Collection[str] | None = None) -> Recording:
    """Return the recording with its channels renamed, and of those only the ones to `keep`."""
    names = {old: new_names.get(old, old) for old in recording.channels}
    names = {old: new for old, new in names.items() if keep is None or new in keep}
    if len(set(names.values())) < len(names):
        raise ValueError(f"After --rename two channels have one name: {', '.join(names.values())}.")
    fields: dict[str, Any] = {
        field: {new: given[old] for old, new in names.items() if old in given}
        for field, given in vars(recording).items()
        if field in ("channels", "rates", "units", "times")
    }
    return replace(recording, **fields)


def keep_known(
    recording: Recording, known: Sequence[str], new_names: Mapping[str, str] | None = None
) -> tuple[Recording, list[str]]:
    """Return the recording with only the `known` channels, and the names of the others.

    Channels take their `new_names`, or else, with a warning, the one known name that differs only in its spelling.
    """
    names = {name: (new_names or {}).get(name, name) for name in recording.channels}
    matches = match_channels(list(names.values()), known)
    for old, new in matches.items():
        warnings.warn(f"Channel {old!r} is taken as the model's {new!r}.", ChannelWarning, stacklevel=1)
    names = {old: matches.get(new, new) for old, new in names.items()}
    others = [old for old, new in names.items() if new not in known]
    if len(others) == len(names):
        raise ValueError(
            f"Its channels are {', '.join(names)}, but the model knows only {', '.join(known)}. "
            f"{renaming_advice(others, known)}"
        )
    return rename(recording, names, known), others


def renaming_advice(unknown: Sequence[str], lacking: Sequence[str]) -> str:
    pair = f"'{unknown[0]}={lacking[0]}'" if len(unknown) == len(lacking) == 1 else "OLD=NEW"
    return f"If they are the same, pass --rename {pair}."


def unify_names(recordings: Sequence[Recording]) -> list[Recording]:
    """Give one name to channels that never occur together and differ only in spelling: the commonest, or the first.

    Two others that share out all the recordings between them are likely one too, and get a warning.
    """
    counts = Counter(name for one in recordings for name in one.channels)
    partial = [name for name, count in counts.most_common() if count < len(recordings)]
    holders = {name: {index for index, one in enumerate(recordings) if name in one.channels} for name in partial}
    apart = [
        (first, second) for first, second in combinations(partial, 2) if holders[first].isdisjoint(holders[second])
    ]
    alike = [pair for pair in apart if same_channel(*pair)]
    new_names: dict[str, str] = {}
    for name in partial:
        group = {other for pair in alike if name in pair for other in pair}
        # Where a name could mean either of two different channels, nothing is joined.
        reached = {other for pair in alike if group.intersection(pair) for other in pair}
        if all(pair in alike or pair[::-1] in alike for pair in combinations(reached, 2)):
            new_names |= {other: name for other in group if other not in new_names}
    for old, new in new_names.items():
        if old != new:
            warnings.warn(
                f"Channel {old!r} is taken as {new!r}, which it never occurs with.", ChannelWarning, stacklevel=1
            )
    for first, second in apart:
        sampled = not any(first in one.times or second in one.times for one in recordings)
        if sampled and counts[first] + counts[second] == len(recordings) and not {first, second} & new_names.keys():
            warnings.warn(
                f"Channels {first!r} and {second!r} never occur together, and are learnt apart. "
                f"{renaming_advice([second], [first])}",
                ChannelWarning,
                stacklevel=1,
            )
            break
    return [rename(one, new_names) for one in recordings] if new_names else list(recordings)

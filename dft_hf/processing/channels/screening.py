"""Holds a recording against what training saw, before it is cut into tokens."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .profiles import (
    ChannelProfile,
    Finding,
    describe_scale,
    fit_profile,
    own_baseline,
    summarise_findings,
    without_stuck_runs,
)

# A recording's own baseline is in doubt if it is shorter than this share of a typical one in training.
_ENOUGH_FOR_A_BASELINE = 0.25
# A labeller of events judges the spread over this many of their intervals.
_EVENTS_A_BLOCK = 4


class ChannelWarning(UserWarning):
    """A channel is stuck, absent, far from its trained scale, or known to the model under another name."""


class ReadChannels(NamedTuple):
    """A recording in the extractor's units, by channel id. A channel has a rate, or else times."""

    values: dict[int, np.ndarray]
    rates: dict[int, float]
    times: dict[int, np.ndarray]


class ScreeningMethods:
    """The part of `DFTFeatureExtractor` that needs a whole recording: `channel_profiles` and `own_baselines`."""

    channels: list[str]
    mean: list[float] | None
    std: list[float] | None
    channel_profiles: list[dict[str, Any] | None] | None
    own_baselines: list[str] | None
    stretch_seconds: float | None
    around_events: bool
    _read_channels: Callable[..., ReadChannels]

    def with_profiles(self, recordings: Iterable[Any], sampling_rate: Any = None) -> Self:
        """Return a copy that knows these training recordings' channels, and warns of a channel that is unlike them."""
        found: list[list[tuple[np.ndarray, float | None]]] = [[] for _ in self.channels]
        count = 0
        for count, recording in enumerate(recordings, 1):
            read = self._read_channels(recording, sampling_rate, f"sample {count - 1}")
            for channel, values in read.values.items():
                if not np.isnan(values).all():
                    found[channel].append((values, read.rates.get(channel)))
        block = (self.stretch_seconds or np.inf) * (_EVENTS_A_BLOCK if self.around_events else 1)
        fitted = copy.copy(self)
        fitted.channel_profiles = [fit_profile(each, count, block)._asdict() if each else None for each in found]
        for profile in filter(None, fitted.channel_profiles):
            profile["spreads"] = list(profile["spreads"])
        return fitted

    def for_parts(self) -> Self:
        """Return a copy that takes values as they come: for parts of a screened recording, and for augmented ones."""
        plain = copy.copy(self)
        plain.channel_profiles = plain.own_baselines = None
        return plain

    def _screen(self, read: ReadChannels) -> tuple[ReadChannels, list[Finding]]:
        """Turn stuck runs into NaN, move channels onto their own baselines, and list what is amiss."""
        if not (self.channel_profiles or self.own_baselines):
            return read, []
        channels, findings = dict(read.values), []
        for channel, name in enumerate(self.channels):
            stored = self.channel_profiles[channel] if self.channel_profiles else None
            profile, rate = stored and ChannelProfile(**stored), read.rates.get(channel)
            values = channels.get(channel)
            if values is None or np.isnan(values).all():
                if profile and profile.always:
                    text = "is absent, though every training recording had it, so its labels may be wrong."
                    findings.append(Finding(name, "absent", text))
                continue
            if profile and rate is not None:
                values, stuck = without_stuck_runs(profile, values, rate)
                channels[channel] = values
                findings += [Finding(name, "stuck", stuck)] if stuck else []
                if stuck and np.isnan(values).all():
                    continue
            if profile and (scale := describe_scale(profile, values, rate)):
                findings.append(Finding(name, "scale", scale))
            if name in (self.own_baselines or ()):
                channels[channel] = self._on_own_baseline(values, channel)
                if profile and rate and len(values) / rate < _ENOUGH_FOR_A_BASELINE * profile.seconds:
                    text = (
                        f"is scaled by its own baseline, but lasts only {len(values) / rate:g} s where those of "
                        f"training lasted {profile.seconds:g} s, so its labels may be wrong. Give the whole recording."
                    )
                    findings.append(Finding(name, "short", text))
        return read._replace(values=channels), findings

    def _on_own_baseline(self, values: np.ndarray, channel: int) -> np.ndarray:
        """Give a channel the mean and deviation that normalising then takes away."""
        middle, deviation = own_baseline(values)
        mean, std = self.mean[channel] if self.mean else 0.0, self.std[channel] if self.std else 1.0
        return (values - middle) * (std / deviation) + mean


def warn_of(findings: Mapping[str, Sequence[Finding]]) -> None:
    """Warn once of each kind of fault of each channel, given the findings of each named recording."""
    for sentence in summarise_findings(findings):
        warnings.warn(sentence, ChannelWarning, stacklevel=2)

"""Which annotations are events, such as heartbeats or strides, and the beats of an ECG that has none."""

import re
from collections.abc import Sequence

import numpy as np

from ..extras import require
from ..recording import Annotation

WFDB_BEATS = frozenset("NLRBAaJSVrFejnE/fQ?")
# WFDB's symbols for what is no beat: noise, an artefact, a comment, the peak or the edge of a wave.
_WFDB_MARKS, _WFDB_LETTERS = frozenset('~|+![]"*=^@()'), frozenset("xsTDptu")
_ECG_NAME = re.compile(r".*e[ck]g.*|(?:lead[ _]?)?(?:(?:ml)?i{1,3}|av[rlf]|(?:v|mcl)[1-9]?)", re.IGNORECASE)
# The detector was tuned at about this rate. It takes this many seconds at a time, and a margin to settle in.
_DETECTOR_RATE, _SECONDS, _MARGIN = 250, 600, 15
# It misses many of the wide ventricular beats, unless it takes the recording to run this many times as fast.
_HASTE = 1.5


def without_marks(annotations: Sequence[Annotation]) -> list[Annotation]:
    """Leave out the points that are no beats, if the points are WFDB's annotations of beats.

    >>> [one.label for one in without_marks([Annotation(1, 0, "N"), Annotation(2, 0, "~"), Annotation(3, 0, "V")])]
    ['N', 'V']
    """
    labels = {one.label for one in annotations if not one.duration}
    # A letter may be anyone's class, unless WFDB's rhythms or waves stand beside it.
    marks = _WFDB_MARKS | _WFDB_LETTERS if any(one.label.startswith("(") for one in annotations) else _WFDB_MARKS
    # A rhythm that starts with the last sample, or with another, has no duration.
    marks |= {label for label in labels if label.startswith("(")}
    if labels <= WFDB_BEATS | marks and labels & WFDB_BEATS:
        return [one for one in annotations if one.duration or one.label not in marks]
    return list(annotations)


def is_ecg(channel: str) -> bool:
    return bool(_ECG_NAME.fullmatch(channel.strip()))


def detect_beats(values: np.ndarray, rate: float) -> np.ndarray:
    """Return the seconds of an ECG's beats, found by wfdb's XQRS and moved to the peak of each."""
    processing, signal = require("wfdb.processing", "wfdb"), require("scipy.signal", "wfdb")
    if rate < 50:
        raise ValueError(f"Beats cannot be detected at {rate:g} Hz. Give their times as events.")
    factor = max(int(rate // _DETECTOR_RATE), 1)
    settings = processing.XQRS.Conf(
        hr_init=75 * _HASTE, hr_max=200 * _HASTE, hr_min=25 * _HASTE, ref_period=0.2 / _HASTE
    )
    found = [np.empty(0)]
    for start in range(0, int(len(values) / rate) + 1, _SECONDS):
        first = max(round((start - _MARGIN) * rate), 0)
        part = values[first : round((start + _SECONDS + _MARGIN) * rate)].astype(np.float64)
        if (known := np.flatnonzero(~np.isnan(part))).size < 2 * rate or not np.ptp(part[known]):
            continue
        part = np.interp(np.arange(len(part)), known, part[known] - np.median(part[known]))
        # Where it cannot learn the beats' size, the detector assumes millivolts.
        part /= np.quantile(np.abs(part), 0.995) or np.abs(part).max()
        slim = signal.resample_poly(part, 1, factor)
        peaks = processing.xqrs_detect(slim, _HASTE * rate / factor, conf=settings, verbose=False) * factor
        if len(peaks):
            near, wide = (_around(peaks, seconds * rate, len(part)) for seconds in (0.05, 0.3))
            heights = np.abs(part[near] - np.median(part[wide], axis=1, keepdims=True))
            times = (first + near[np.arange(len(near)), heights.argmax(1)]) / rate
            found.append(times[(times >= start) & (times < start + _SECONDS)])
    return np.unique(np.concatenate(found))


def _around(peaks: np.ndarray, reach: float, samples: int) -> np.ndarray:
    return (peaks.astype(np.int64)[:, None] + np.arange(-round(reach), round(reach) + 1)).clip(0, samples - 1)

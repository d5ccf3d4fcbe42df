"""A median regression on a series' own past, for one that has shown its day very many times.

The model reads a few weeks. Months of days show things that weeks cannot, such as what this hour says of tomorrow.
"""

import numpy as np

from .views import known_span

_LEAST_SEASON, _LEAST_SEASONS, _MOST_SEASONS, _MOST_ERRORS = 24, 60, 800, 2**15
# The forecast's share of the median, with very many seasons; and the seasons with which it has half of that.
_SHARE, _HALF_SEASONS = 0.85, 80
# It reaches this many seasons ahead.
_REACH = 7
_PENALTY = 0.01


def linear_forecast(values: np.ndarray, season: int, horizon: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the medians of the first steps and the share that each should have, or None if the past is too short."""
    values = values[-_MOST_SEASONS * season :]
    values = values[len(values) - known_span(values) :]
    known, steps = ~np.isnan(values), np.arange(min(horizon, _REACH * season))
    if season < _LEAST_SEASON or known.sum() < _LEAST_SEASONS * season or known[-7 * season :].mean() < 0.8:
        return None
    centre, size = values[known].mean(), len(values)
    if not (spread := np.abs(values[known] - centre).mean()):
        return None
    values = (np.interp(np.arange(size), np.flatnonzero(known), values[known]) - centre) / spread
    # Each origin lies at the phase of the real one, which comes first.
    earlier = np.arange(size - season * -(-len(steps) // season), 8 * season, -season)
    origins = np.append(size, earlier[: max(_MOST_ERRORS // len(steps), _LEAST_SEASONS)])
    usual, features = _features(values, season, origins, steps)
    at = origins[1:] + steps[:, None]
    recency = np.exp((origins[1:] - size) / size) * known[at]
    slopes = _median_regression(features[:, 1:], values[at] - usual[:, 1:], recency)
    medians = usual[:, 0] + (features[:, 0] * slopes).sum(1)
    share = _SHARE * len(origins) / (len(origins) + _HALF_SEASONS)
    return centre + spread * medians, share * (2 - 2 * steps / (_REACH * season)).clip(max=1)


def _usual(values: np.ndarray, season: int, memory: float) -> np.ndarray:
    """For each step, and for one more season, the fading mean of its phase in the seasons before."""
    lead = -len(values) % season
    seasons = np.append(values[season - lead : season], values).reshape(-1, season)
    weights = np.exp(np.arange(len(seasons)) / memory)[:, None]
    return np.append(seasons[0], (weights * seasons).cumsum(0) / weights.cumsum(0))[lead:]


def _features(values: np.ndarray, season: int, origins: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the usual value of [steps, origins], and [steps, origins, features] that may say how far off that is."""
    week = 7 * season
    daily, weekly = _usual(values, season, 8), _usual(values, week, 6)
    off_day, off_week = values - daily[:-season], values - weekly[:-week]
    day, weekday = origins + steps[:, None] % season, origins + steps[:, None] % week

    def latest(series: np.ndarray, spans: list[int]) -> list[np.ndarray]:
        sums = np.append(0, series.cumsum())
        return [(sums[origins] - sums[origins - span]) / span for span in spans]

    features = [
        *(off_day[origins - lag] for lag in (1, 2, 3)),
        *latest(off_day, [season // 4, season // 2, season, 3 * season]),
        *latest(off_week, [1, season // 4, season, week]),
        off_day[day - season],
        off_day[day - 2 * season],
        weekly[weekday] - daily[day],
        _usual(values, week, 25)[weekday] - _usual(values, season, 7 * 25)[day],
        weekly[day - season] - daily[day - season],
        off_week[weekday - week],
        daily[day] - daily[origins + np.arange(season)[:, None]].mean(0),
    ]
    return daily[day], np.stack(np.broadcast_arrays(*features), axis=2)


def _median_regression(features: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return [steps, features], by ridge regressions that count large errors less the second time."""
    own = weights
    for _ in range(2):
        weighted = features.transpose(0, 2, 1) * own[:, None]
        gram = weighted @ features
        gram += (_PENALTY * gram + 1e-9) * np.eye(gram.shape[1])
        slopes = np.linalg.solve(gram, weighted @ targets[..., None])
        errors = np.abs(targets - (features @ slopes)[..., 0])
        own = weights / np.maximum(errors / (0.7 * errors.mean(1, keepdims=True) + 1e-12), 1)
    return slopes[..., 0]

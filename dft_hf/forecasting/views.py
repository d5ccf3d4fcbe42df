"""Chooses the tokens through which the model sees a series. No one length suits all, so it tries a few."""

import math
from typing import NamedTuple

from .calendars import calendar_seasons, days_of_the_month, is_daily
from .limits import AHEAD_SEASONS, GAP_SEASONS, PAST_SEASONS
from .season_finding import find_seasons, shows_pattern
from .series import Series

# A past earns a back-test for each this many horizons that it holds. A shorter one would mislead.
HORIZONS_A_TRIAL = 8
_MONTH = 31


class View(NamedTuple):
    """Tokens of `dim` steps, which hold whole seasons of `season` steps (1 for none), or else calendar `months`."""

    dim: int
    season: int = 1
    months: bool = False


def choose_seasons(series: Series, given: int | None) -> list[int]:
    """Return the season that was given and any longer one made of it, or else those of the calendar and the values."""
    if given is not None:
        if given == 1 or len(series.values) < 14 * given:
            return [int(given)] * (given > 1)
        return [int(given), *find_seasons(series.values, [7 * given], multiple_of=given)]
    custom = calendar_seasons(series.step)
    found = find_seasons(series.values, custom)
    # A custom that the past is too short to show still helps, once the past holds a good part of a season.
    return sorted({*found, *(season for season in custom[:1] if 2 * len(series.values) > season)})


def forecast_views(series: Series, past: int, horizon: int, given: int | None, step: int) -> list[View]:
    """Return the views for a forecast from `past` steps, whose outputs each stand for `step` steps."""
    seasons = choose_seasons(series, given)
    views = [_fitted(season, horizon, AHEAD_SEASONS) for season in seasons]
    if views and past >= 24 * views[0].dim:
        views.append(View(2 * views[0].dim, seasons[0]))
    # Short tokens follow the latest turn, and longer ones see further back. Beside a season that the past shows several
    # times, they help only where a back-test can weigh them.
    plain = _fitted(1, horizon, AHEAD_SEASONS // 2).dim
    unseasonal = not seasons or seasons[0] > 2 * horizon
    if unseasonal or not 3 * seasons[0] <= past < HORIZONS_A_TRIAL * horizon:
        views.append(View(plain))
    if unseasonal:
        views += [View(plain * times) for times in (3, 9) if past >= PAST_SEASONS * plain * times // 3]
    if step > 1:
        views = [_in_whole_steps(view, step) for view in views]
    elif given is None and horizon <= AHEAD_SEASONS * 28 and _follows_months(series):
        views.append(View(_MONTH, _MONTH, months=True))
    return _distinct(views)


def gap_views(seasons: list[int], length: int) -> list[View]:
    """Return the views for a stretch of gaps, the shortest season first."""
    views = [_fitted(season, length, GAP_SEASONS) for season in seasons or [1]]
    views = views if seasons else [View(max(views[0].dim, 2))]
    return _distinct([*views, View(2 * views[0].dim, views[0].season), _fitted(1, length, GAP_SEASONS)])


def _fitted(season: int, steps: int, tokens: int) -> View:
    """The fewest whole seasons a token with which that many tokens cover the steps."""
    return View(season * math.ceil(steps / (tokens * season)), season)


def _in_whole_steps(view: View, step: int) -> View:
    common = math.lcm(view.dim, step)
    if view.season > 1 and common <= 4 * max(view.dim, step):
        return View(common, view.season)
    return View(step * math.ceil(view.dim / step))


def _follows_months(series: Series) -> bool:
    if not is_daily(series) or (size := len(series.values)) < 4 * _MONTH:
        return False
    first = max(size - PAST_SEASONS * _MONTH, 0)
    return shows_pattern(series.values[first:], days_of_the_month(series, first, size), besides=7)


def _distinct(views: list[View]) -> list[View]:
    return list({(view.dim, view.months): view for view in reversed(views)}.values())[::-1]

"""Chooses the token lengths through which the model sees a series."""

import math
from typing import NamedTuple

import numpy as np

from ...model.embeddings.seasons.season_finding import AHEAD_SEASONS, context_seasons, shows_pattern
from ..limits import GAP_SEASONS, PAST_SEASONS
from ..series import Series
from .calendars import days_of_the_month, is_daily
from .seasons import Seasons

# From this many steps on, a season is also seen through short tokens, with the seasons before as their guide.
_LONG_SEASON = 52


class View(NamedTuple):
    """Tokens of `dim` steps, which hold whole seasons of `season` steps (1 for none), or else calendar `months`.

    Attributes:
        cycle: The steps in the longer cycle whose earlier turns guide the model, if there is one.
    """

    dim: int
    season: int = 1
    months: bool = False
    cycle: float | None = None

    @property
    def reach(self) -> int:
        """How many steps it forecasts."""
        return AHEAD_SEASONS * (28 if self.months else self.dim)


MONTHS = View(31, 31, months=True)
YEAR_OF_DAYS = 365.25


def known_span(values: np.ndarray) -> int:
    """How many steps lie from the first known value to the last."""
    missing = np.isnan(values)
    return len(values) - int(missing.argmin()) - int(missing[::-1].argmin())


def forecast_views(series: Series, seasons: Seasons, by_calendar: bool) -> list[View]:
    """Return the views that are blended. They do not depend on the horizon, and so neither do the first steps."""
    span, views = known_span(series.values), []
    for season in seasons.tokens:
        views.append(View(season, season, cycle=YEAR_OF_DAYS if season == 7 and span > 380 else None))
        if season >= _LONG_SEASON and season in seasons.shown + seasons.tokens[:1]:
            views.append(View(max(season // 24, 1), cycle=YEAR_OF_DAYS / 7 if season == 52 else season))
    if not seasons.shown or (seasons.tokens[0] <= 12 and not is_daily(series) and span > 10 * 12 + 12):
        # Short tokens follow the latest turn, and longer ones see further back.
        views += [View(dim) for dim in (1, 4) if dim == 1 or span > context_seasons(1)]
    if by_calendar and follows_months(series):
        views.append(MONTHS)
    return distinct(views)


def farther_views(views: list[View], horizon: int) -> list[View]:
    """Return ever longer tokens, each of which takes over where those before it end, until the horizon is reached."""
    last, farther = max(views, key=lambda view: (view.season > 1 and not view.months, view.reach)), []
    while last.reach < horizon:
        farther.append(last := last._replace(dim=4 * last.dim, months=False))
    return farther


def gap_views(seasons: list[int], length: int) -> list[View]:
    """Return the views for a run of gaps, the shortest season first."""
    views = [fitted(season, length, GAP_SEASONS) for season in seasons or [1]]
    views = views if seasons else [View(max(views[0].dim, 2))]
    return distinct([*views, View(2 * views[0].dim, views[0].season), fitted(1, length, GAP_SEASONS)])


def fitted(season: int, steps: int, tokens: int) -> View:
    """The fewest whole seasons a token with which that many tokens cover the steps."""
    return View(season * math.ceil(steps / (tokens * season)), season)


def follows_months(series: Series) -> bool:
    if not is_daily(series) or (size := len(series.values)) < 4 * MONTHS.dim:
        return False
    first = max(size - PAST_SEASONS * MONTHS.dim, 0)
    return shows_pattern(series.values[first:], days_of_the_month(series, first, size), besides=7)


def distinct(views: list[View]) -> list[View]:
    return list({(view.dim, view.months): view for view in reversed(views)}.values())[::-1]

"""The seasons of a series, from its calendar and its values."""

from typing import NamedTuple

from ...model.embeddings.seasons.season_finding import repeats, shortest_season
from ..series import Series
from .calendars import calendar_seasons

# Where the calendar has a season, another is sought only in this many of the last steps.
_RECENT = 1024
# The layers find a pattern of up to this many tokens by themselves, such as a week among days.
_SEEN_TOKENS = 8


class Seasons(NamedTuple):
    """What repeats in a series.

    Attributes:
        tokens: The seasons that make tokens, the customary one first.
        shown: All that the values show, shortest first. A customary season that they do not show may still help.
    """

    tokens: list[int]
    shown: list[int]


def choose_seasons(series: Series, given: int | None) -> Seasons:
    """Return the season that was given, or else those of the calendar and the values."""
    if given is not None:
        return Seasons([given] * (given > 1), [given] * (given > 1))
    values, custom = series.values, calendar_seasons(series.step)
    # A custom that the past is too short to show still helps, once the past holds a good part of a season.
    if custom and 2 * len(values) > custom[0]:
        usual, found = custom[0], shortest_season(values[-max(_RECENT, 4 * custom[0]) :], custom[:1])
        shown = [usual] * (found == usual or repeats(values, usual))
        other = [found] * (found not in (1, usual) and repeats(values, found, besides=usual if shown else 1))
        own = [one for one in other if one % usual or _SEEN_TOKENS * usual < one not in custom]
        tokens, shown = [usual, *own], [*shown, *other]
    else:
        tokens = shown = [found] if (found := shortest_season(values)) > 1 else []
    if tokens and (week := 7 * tokens[0]) >= 7 * 8 and tokens[0] not in (12, 52) and repeats(values, week, tokens[0]):
        shown = [*shown, week]
    return Seasons(tokens, sorted(set(shown)))

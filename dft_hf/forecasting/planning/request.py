"""The keywords that `forecast`, `backtest`, `sample_paths`, the pipeline and the command share."""

import difflib
import operator
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np

from ...readers.options import MEGABYTE, ReadOptions
from ..distributions import FINE_LEVELS
from ..limits import MAX_HORIZON, MAX_SEASON

DECILES = FINE_LEVELS[3:-3]
AGGREGATES = ("mean", "sum", "max", "min")
# What other libraries call our keywords.
_SYNONYMS = {"h": "horizon", "prediction_length": "horizon", "level": "quantiles", "levels": "quantiles"}


@dataclass(frozen=True)
class Request:
    """What is asked of a forecast, checked. `forecast` describes each field, and `reading` has the readers' options."""

    horizon: int
    season: int | None = None
    model: Any = None
    quantiles: Sequence[float] | None = None
    mean: bool = False
    output_step: int = 1
    output_aggregate: str = "mean"
    nonnegative: bool | None = None
    target: Any = None
    future: Any = None
    covariates: Any = None
    holidays: Any = None
    effects: bool = False
    revision: str | None = None
    token: str | bool | None = field(default=None, repr=False)
    reading: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count("horizon", self.horizon, MAX_HORIZON)
        check_count("output_step", self.output_step, MAX_HORIZON)
        check_season(self.season)
        for name in ("horizon", "season", "output_step"):
            object.__setattr__(self, name, getattr(self, name) and int(getattr(self, name)))
        if self.horizon % self.output_step:
            raise ValueError(f"horizon counts the series' own steps, so it must be a multiple of {self.output_step}.")
        if self.output_aggregate not in AGGREGATES:
            raise ValueError(f"output_aggregate must be one of {list(AGGREGATES)}, not {self.output_aggregate!r}.")
        if self.effects and not self.has_covariates:
            raise ValueError("effects needs covariates. Give target, covariates or holidays.")
        if self.effects and self.output_step > 1 and self.output_aggregate in ("max", "min"):
            raise ValueError(f"Effects add up over steps, so there are none of a {self.output_aggregate}.")
        if self.quantiles is not None:
            object.__setattr__(self, "quantiles", _checked_levels(self.quantiles))

    @classmethod
    def keywords(cls) -> list[str]:
        return [one.name for one in fields(cls) if one.name != "reading"]

    @classmethod
    def of(cls, function: str, given: Mapping[str, Any], own: Sequence[str] = ()) -> "Request":
        """The request in the keywords of a call. The function takes its `own` besides."""
        check_keywords(function, given, [*cls.keywords(), *own])
        shared = {name: value for name, value in given.items() if name in cls.keywords()}
        request = cls(**shared, reading={name: value for name, value in given.items() if name not in shared})
        if request.output_aggregate != "mean" and request.output_step == 1 < request.horizon:
            warnings.warn(
                f"output_aggregate changes nothing while output_step is 1. For the {request.output_aggregate} over "
                f"the whole horizon, give output_step={request.horizon}.",
                stacklevel=3,
            )
        return request

    @property
    def has_covariates(self) -> bool:
        return any(one is not None for one in (self.target, self.future, self.covariates, self.holidays))

    @property
    def targets(self) -> list[str]:
        if self.target is None:
            return []
        return list(map(str, self.target if isinstance(self.target, list | tuple) else [self.target]))

    @property
    def covariate_tables(self) -> list[Any]:
        """`covariates` as a list. A list of numbers is one array."""
        if (given := self.covariates) is None:
            return []
        is_list = isinstance(given, list | tuple) and not (given and isinstance(given[0], Real))
        return list(given) if is_list else [given]

    @property
    def outputs(self) -> int:
        """How many rows a series gets."""
        return self.horizon // self.output_step

    @property
    def levels(self) -> Sequence[float]:
        return DECILES if self.quantiles is None else self.quantiles

    @property
    def columns(self) -> list[str]:
        """The names of a row's numbers: the median, the quantiles and perhaps the mean."""
        return ["forecast", *map(level_name, self.levels), *["mean"] * bool(self.mean)]

    def aggregated(self, values: np.ndarray) -> np.ndarray:
        """Join each `output_step` values along the last axis."""
        return getattr(values.reshape(*values.shape[:-1], -1, self.output_step), self.output_aggregate)(-1)

    def check_size(self, series: int, numbers_a_step: int) -> None:
        """Refuse a result that would not fit the limit, before any work is done."""
        size = 8 * series * self.horizon * numbers_a_step / MEGABYTE
        if size > (limit := self.reading.get("max_megabytes", ReadOptions.max_megabytes)):
            raise ValueError(
                f"{series:,} series at a horizon of {self.horizon:,} would take {size:,.0f} MB, over the limit of "
                f"{limit:,g} MB. Ask for less at a time, or raise max_megabytes (--max-megabytes)."
            )


def level_name(level: float) -> str:
    """The column of a quantile, such as q2.5."""
    return f"q{100 * level:.10g}"


def check_keywords(function: str, given: Iterable[str], own: Collection[str]) -> None:
    """Refuse a keyword that is neither one of the function's `own` nor an option of the readers."""
    reading = [one.name for one in fields(ReadOptions)]
    for name in given:
        if name not in own and name not in reading:
            near = difflib.get_close_matches(_SYNONYMS.get(name, name), [*own, *reading], n=1)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise TypeError(
                f"{function} has no keyword {name!r}.{hint} It takes {', '.join(own)}; "
                f"and for a table {', '.join(reading)}."
            )


def check_season(season: int | None) -> None:
    if season is not None:
        check_count("season", season, MAX_SEASON)


def check_count(name: str, value: Any, most: int, least: int = 1) -> None:
    try:
        fits = not isinstance(value, bool) and least <= operator.index(value) <= most
    except TypeError:
        fits = False
    if not fits:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, but is {value!r}.")


def _checked_levels(given: Any) -> tuple[float, ...]:
    try:
        # Rounding makes the 0.30000000000000004 of np.arange a plain 0.3.
        levels = tuple(round(float(level), 7) for level in np.atleast_1d(given))
    except (TypeError, ValueError):
        levels = ()
    if not levels or not all(FINE_LEVELS[0] <= level <= FINE_LEVELS[-1] for level in levels):
        raise ValueError(
            f"quantiles must be levels from {FINE_LEVELS[0]} to {FINE_LEVELS[-1]}, such as [0.025, 0.975] for a 95% "
            f"interval, but are {given!r}."
        )
    if len(set(levels)) < len(levels):
        raise ValueError(f"quantiles must name each level once, but are {given!r}.")
    return levels

"""Joins what the model says through several views, trusting most those that were right before or are surest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .calendars import hold_coarse_values
from .limits import LATER_SEASONS, LEVELS
from .questions import Question, answer, ask
from .series import Series
from .views import HORIZONS_A_TRIAL, View, forecast_views

# A view's weight falls with these powers of its band's width and of its loss in back-tests.
_SURE, _SURE_BESIDE_TRIALS, _RIGHT = 4, 1, 4
_TRIALS = 2


class Stretch(NamedTuple):
    """The steps `first` to `end` of a series, which are to be written, and the views to write them through."""

    series: Series
    first: int
    end: int
    views: list[View]

    @classmethod
    def ahead(cls, series: Series, horizon: int, season: int | None, step: int = 1) -> "Stretch":
        """The future of a series. Where its last values are missing, that starts after the last one known."""
        values = hold_coarse_values(series).astype(np.float64, copy=False)
        unknown = int(np.argmin(np.isnan(values[::-1])))
        first, end = len(values) - unknown // step * step, len(values) + horizon
        past = replace(series, values=values[:first])
        return cls(past, first, end, forecast_views(past, known_span(values), end - first, season, step))


def known_span(values: np.ndarray) -> int:
    """How many steps lie from the first known value to the last."""
    missing = np.isnan(values)
    return len(values) - int(missing.argmin()) - int(missing[::-1].argmin())


def pinball(errors: np.ndarray) -> np.ndarray:
    """[..., 9] values less their quantiles to [...], doubled, so that for the median alone it is the absolute error."""
    return 2 * np.maximum(np.multiply(LEVELS, errors), np.subtract(LEVELS, 1) * errors).mean(-1)


def blend_forecasts(model: Any, stretches: Sequence[Stretch], step: int) -> list[np.ndarray]:
    """Return [outputs, 9] for the future of each series."""

    def questions() -> Iterator[tuple[tuple[int, int, int], Question | None]]:
        for index, (series, first, end, views) in enumerate(stretches):
            trials = min(known_span(series.values) // (HORIZONS_A_TRIAL * (end - first)), _TRIALS) * (len(views) > 1)
            for number, view in enumerate(views):
                for back in range(trials + 1):
                    shift = back * (end - first)
                    yield (index, number, shift), ask(series, view, first - shift, end - shift, step=step)

    answers = _answers(model, questions(), len(stretches))
    return [_blend(own, _losses(stretch, own, step)) for stretch, own in zip(stretches, answers, strict=True)]


def blend_gaps(model: Any, stretches: Sequence[Stretch]) -> list[np.ndarray]:
    """Return [steps, 9] for each stretch, from the values on both sides of it."""
    questions = (
        ((index, number, 0), ask(series, view, first, end, LATER_SEASONS))
        for index, (series, first, end, views) in enumerate(stretches)
        for number, view in enumerate(views)
    )
    return [_blend(own, None) for own in _answers(model, questions, len(stretches))]


# For each shift back in time, each view's answer.
Answers = dict[int, dict[int, np.ndarray]]


def _answers(
    model: Any, questions: Iterator[tuple[tuple[int, int, int], Question | None]], count: int
) -> list[Answers]:
    answers: list[Answers] = [{} for _ in range(count)]
    # Examples of like length waste least in a batch.
    asked = sorted(((key, one) for key, one in questions if one), key=lambda pair: len(pair[1].example["token_dims"]))
    for (index, number, shift), quantiles in answer(model, asked):
        answers[index].setdefault(shift, {})[number] = quantiles
    return answers


def _losses(stretch: Stretch, answers: Answers, step: int) -> np.ndarray | None:
    """Each view's loss over the back-tests that all of them could take, if there are any."""
    series, first, end, _ = stretch
    numbers, losses = sorted(answers[0]), []
    for shift in sorted(answers)[1:]:
        truth = series.values[first - shift : end - shift].reshape(-1, step).mean(1)
        if set(answers[shift]) >= set(numbers) and (known := ~np.isnan(truth)).any():
            losses.append([pinball((truth[:, None] - answers[shift][number])[known]).sum() for number in numbers])
    return np.sum(losses, axis=0) if losses else None


def _blend(answers: Answers, losses: np.ndarray | None) -> np.ndarray:
    quantiles = np.array([answers[0][number] for number in sorted(answers[0])])
    widths = (quantiles[..., -1] - quantiles[..., 0]).mean(1)
    weights = (
        _favour(widths, _SURE) if losses is None else _favour(widths, _SURE_BESIDE_TRIALS) * _favour(losses, _RIGHT)
    )
    # Counting from one view keeps a constant exact, and rounding must not make quantiles cross.
    blended = quantiles[0] + np.tensordot(weights / weights.sum(), quantiles - quantiles[0], 1)
    return np.maximum.accumulate(blended, axis=1)


def _favour(costs: np.ndarray, power: float) -> np.ndarray:
    if not costs.max() > 0:
        return np.ones_like(costs)
    # A view that saw only a constant is sure, but not for that reason right.
    return (costs / costs.max() + 0.02) ** -power

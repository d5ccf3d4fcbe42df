"""What a series' own past fails to tell of it. Covariates are judged by that, since trends and seasons mislead."""

import numpy as np

from .ridge import Folds


def surprise_folds(
    target: np.ndarray,
    known: np.ndarray,
    features: np.ndarray,
    season: int,
    horizon: int,
    slopes: np.ndarray | None = None,
) -> tuple[Folds, float] | None:
    """Pass a target and its [steps, features] through one linear forecaster, and sum the products of their errors.

    Args:
        slopes: A first fit. The forecaster is made for what that leaves, and steps that it misses by far count less.

    Returns:
        The sums, in which an error of the target has about the size 1, and that error's true size. None if too few.
    """
    size, columns = len(target), np.column_stack([target, features])
    columns -= columns.mean(0)
    rest = columns[:, 0] if slopes is None else columns[:, 0] - columns[:, 1:] @ slopes
    leads = sorted({min(lead, max(size // 12, 1)) for lead in (1, horizon)})
    kernels = [_error_kernel(rest, season, lead) for lead in (leads[-1:] if slopes is None else leads)]
    first = min(max(map(len, kernels)) - 1, size // 5)
    if len(times := np.flatnonzero(known & (np.arange(size) >= first))) < 8:
        return None
    # Before its start, a series is taken to repeat its first season.
    lead_in = np.arange(first + 1 - max(map(len, kernels)), 0) % min(season, size)
    padded = np.concatenate([columns[lead_in], columns]).T
    length = _fast_length(padded.shape[1])
    spectra, parts, scale = np.fft.rfft(padded, length), [], 0.0
    for kernel in kernels:
        errors = np.fft.irfft(spectra * np.fft.rfft(kernel, length), length)[:, len(lead_in) + times].T
        misses = np.abs(errors[:, 0] if slopes is None else errors[:, 0] - errors[:, 1:] @ slopes)
        if not (usual := misses.mean()) > 1e-9 * np.abs(columns[:, 0]).mean():
            usual = 1e-9 * np.abs(columns[:, 0]).mean() or 1.0
        # A step at which a rare covariate stands out is no outlier until a first fit has failed to explain it.
        robust = 1 / np.maximum(misses / (usual * (6 if slopes is None else 1.5)), 1)
        scale = usual
        parts.append(errors * np.sqrt(robust * np.exp((times - size) / max(size / 3, 400)))[:, None] / usual)
    rows = np.concatenate(parts)
    rows[:, 1:] *= scale
    return Folds.of(rows, np.tile(times, len(parts)), len(times) / len(parts)), scale


def _fast_length(least: int) -> int:
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in (1, 3, 5, 9, 15))


def _error_kernel(values: np.ndarray, season: int, lead: int) -> np.ndarray:
    """Return the weights by lag that give the error of a forecast `lead` steps ahead. They add up to 0.

    The forecast mixes the latest values, their means, and the same in earlier seasons, as least squares has it.
    """
    size = len(values)

    def mean_of(lags: np.ndarray) -> np.ndarray:
        return np.bincount(lags) / len(lags)

    latest = [mean_of(lead + np.arange(min(span, size // 6 + 1))) for span in (1, 3 + lead, 8 * (lead + 2))]
    parts = list(latest)
    for cycle in (season, 7 * season)[: (season > 1) + (season >= 24 and season != 52)]:
        if (count := min((size - lead) // (2 * cycle), 5)) > 0:
            lags = cycle * (-(-lead // cycle) + np.arange(count))
            usual = mean_of(lags)
            parts += [mean_of(lags[:1]), usual, *(np.convolve(usual, one) for one in latest[:2])]
    basis = np.array([np.pad(part, (0, max(map(len, parts)) - len(part))) for part in parts])
    miss, others = np.eye(1, basis.shape[1])[0] - basis[0], basis[1:] - basis[0]
    padded = np.append(values[np.arange(1 - basis.shape[1], 0) % min(season, size)], values)
    length = _fast_length(len(padded))
    filtered = np.fft.irfft(np.fft.rfft(np.vstack([miss, others]), length) * np.fft.rfft(padded, length), length)
    filtered = filtered[:, len(padded) - size + min(basis.shape[1], size // 5) : len(padded)]
    gram = filtered @ filtered.T
    ridge = (1e-3 * np.trace(gram) / len(gram) + 1e-200) * np.eye(len(others))
    return miss - np.linalg.solve(gram[1:, 1:] + ridge, gram[1:, 0]) @ others

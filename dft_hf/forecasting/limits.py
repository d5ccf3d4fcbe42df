"""What the packaged forecaster was trained on, and what it may be asked."""

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
QUANTILE_NAMES = tuple(f"q{round(100 * level)}" for level in LEVELS)
OUTER_LEVELS = (0.01, 0.025, 0.05, 0.95, 0.975, 0.99)
MEDIAN = LEVELS.index(0.5)

# In tokens: the context of a forecaster of format 2, a gap, and what follows a gap.
PAST_SEASONS = 48
GAP_SEASONS = 4
LATER_SEASONS = 14

# In steps.
MAX_HORIZON = 100_000
MAX_SEASON = 100_000


def trained_horizon(past: int, season: int) -> int:
    """Return the longest horizon that training covered, for a past of that many steps and its longest season."""
    return min(max(2 * past, 2 * season, 6), max(64 * season, 480))

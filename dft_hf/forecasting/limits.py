"""What the packaged forecaster was trained on, in tokens."""

PAST_SEASONS = 48
AHEAD_SEASONS = 16
GAP_SEASONS = 4

"""From signals, text and positions to tokens of the nominal width."""

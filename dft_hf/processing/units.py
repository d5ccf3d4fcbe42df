"""Which physical units differ by a known factor."""

import math
import unicodedata
import warnings

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_GRAVITY = 9.80665


def _prefixed(symbol: str) -> dict[str, float]:
    return {prefix + symbol: size for prefix, size in _PREFIXES.items()}


def _named(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


# The size of each unit of one quantity. A symbol such as g is in two of these, and the other unit tells which is meant.
_QUANTITIES = [
    _prefixed("V") | _named({"v volt volts": 1, "mv millivolt millivolts": 1e-3, "uv UV microvolt microvolts": 1e-6}),
    _named({"m/s2 m/s/s ms-2 m.s-2": 1, "cm/s2": 1e-2, "mm/s2": 1e-3, "g G": _GRAVITY, "mg mG": _GRAVITY / 1e3}),
    _named({"rad/s": 1, "deg/s °/s dps": math.pi / 180, "mdps": math.pi / 180e3}),
    _named({"rad": 1, "deg °": math.pi / 180}),
    _prefixed("Pa") | _named({"hPa mbar": 100, "bar": 1e5, "mmHg": 133.322387415, "cmH2O": 98.0665}),
    _prefixed("m") | {"cm": 1e-2},
    *map(_prefixed, ["g", "s", "A", "S", "T", "W", "Wh", "N", "Hz", "L"]),
]


def _spelling(unit: str) -> str:
    # This form turns the micro sign into the Greek letter, and superscripts into digits.
    plain = unicodedata.normalize("NFKC", unit).replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return "".join(plain.replace("^", "").replace("**", "").split())


def unit_factor(source: str, target: str) -> float | None:
    """Return what turns a value in `source` into one in `target`, or None if no such factor is known.

    >>> unit_factor("mV", "µV"), unit_factor("g", "m/s²"), unit_factor("°C", "°F")
    (1000.0, 9.80665, None)
    """
    source, target = _spelling(source), _spelling(target)
    for sizes in _QUANTITIES:
        if source in sizes and target in sizes:
            return float(f"{sizes[source] / sizes[target]:.15g}")
    # Case tells ms from mS, but not bpm from BPM.
    known = any(source in sizes or target in sizes for sizes in _QUANTITIES)
    return 1.0 if source == target or (not known and source.casefold() == target.casefold()) else None


def conversion(channel: str, source: str | None, target: str | None) -> float:
    """Return the factor for a channel's values. It is 1 if a unit is not stated, or with a warning if unknown."""
    if not source or not target or source == target:
        return 1.0
    if (factor := unit_factor(source, target)) is None:
        warnings.warn(
            f"Channel {channel!r} is in {source}, but the model's is in {target}, and no factor between them is known. "
            "Its values are used as they are.",
            stacklevel=2,
        )
    return factor or 1.0

"""Which names of channels mean the same."""

import re
from collections.abc import Collection

# EDF+ puts a signal's type before its place, and many recorders leave it out.
_TYPE_PREFIX = re.compile(r"(?:(eeg|eog|emg|ecg|ekg|meg|erg|resp|temp|pol)[\s_:.-]+(?=\w))?(.*)", re.DOTALL)


def same_channel(first: str, second: str) -> bool:
    """Whether two names differ only by letter case, by spacing, or by a type that one of them lacks.

    >>> same_channel("EEG Fpz-Cz", "fpz_cz"), same_channel("EOG left", "EMG left")
    (True, False)
    """
    (first_type, first_place), (second_type, second_place) = _type_and_place(first), _type_and_place(second)
    if first_type + first_place == second_type + second_place:
        return True
    return first_place == second_place and not (first_type and second_type)


def match_channels(given: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Return the known name for each unknown one that can mean no other, and that no other could mean."""
    strange = [name for name in given if name not in known and isinstance(name, str)]
    pairs = [(old, new) for old in strange for new in known if new not in given and same_channel(old, new)]
    return {old: new for old, new in pairs if sum(old == one or new == other for one, other in pairs) == 1}


def _type_and_place(name: str) -> tuple[str, str]:
    kind, place = _TYPE_PREFIX.findall(name.strip().casefold())[0]
    # A hyphen before a number may be its sign.
    return kind.replace("ekg", "ecg"), re.sub(r"[\s_]|-(?=[^\W\d])|\.+$", "", place)

"""Holds out part of the training data."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from .labeled_files import Labeled


def hold_out(items: Sequence[Labeled], share: float, seed: int) -> tuple[list[Labeled], list[Labeled]]:
    """Split into training and validation: by subject if there are subjects, and else within each class.

    Every class keeps a recording for training, so the validation part may be smaller than `share`, or empty.
    """
    rng = np.random.default_rng(seed)
    by_subject = any(item.subject is not None for item in items)
    groups = defaultdict(list)
    for index, item in enumerate(items):
        groups[item.subject if by_subject else item.label].append(index)
    members = [groups[name] for name in sorted(groups, key=str)]
    held: set[int] = set()
    if by_subject:
        left, wanted = Counter(item.label for item in items), max(round(share * len(members)), 1) if share else 0
        for group in rng.permutation(len(members)):
            rest = left - Counter(items[index].label for index in members[group])
            if wanted and len(rest) == len(left):
                held.update(members[group])
                left, wanted = rest, wanted - 1
    else:
        for indices in members:
            held.update(rng.permutation(indices)[: min(round(share * len(indices)), len(indices) - 1)].tolist())
    return [item for index, item in enumerate(items) if index not in held], [items[index] for index in sorted(held)]

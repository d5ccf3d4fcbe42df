"""Synthetic examples one at a time and without guides, as the first recipe took them."""

from torch.utils.data import Dataset

from ...processing.recordings import Example
from ..synthetic.examples import SyntheticBatches


class MadeUpExamples(Dataset):
    """The first example of each of `SyntheticBatches`, which new code should use."""

    def __init__(self, size: int, seed: int = 0, patch: int | None = None) -> None:
        self.size, self.seed, self.patch = size, seed, patch

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> Example:
        return SyntheticBatches(self.size, self.seed, values=0, patch=self.patch, guides=False)[index][0]

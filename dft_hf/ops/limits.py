"""The size past which an operator refuses: small inputs of coprime sizes can ask for an enormous result."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .hypervector import as_size

_LIMIT: ContextVar[int] = ContextVar("size_limit", default=2**26)


@contextmanager
def size_limit(entries: int) -> Iterator[None]:
    """Within a `with` block, let operators build tensors of up to this many entries. The default is 2**26.

    >>> from dft_hf import ops
    >>> with ops.size_limit(10):
    ...     ops.sta([1, 2, 3], [1, 2, 3, 4])
    Traceback (most recent call last):
    ValueError: This needs a tensor of 12 entries, above the limit of 10. Raise it with `with ops.size_limit(entries):`.
    """
    previous = _LIMIT.set(as_size("entries", entries))
    try:
        yield
    finally:
        _LIMIT.reset(previous)


def check_size(entries: int, given: int = 0) -> None:
    """Refuse to build a tensor that is above the limit and larger than the `given` entries of the inputs."""
    if entries > max(_LIMIT.get(), given):
        # A product form can have more digits than Python agrees to print.
        count = f"{entries:,}" if entries < 10**30 else "more than 10^30"
        raise ValueError(
            f"This needs a tensor of {count} entries, above the limit of {_LIMIT.get():,}. "
            "Raise it with `with ops.size_limit(entries):`."
        )

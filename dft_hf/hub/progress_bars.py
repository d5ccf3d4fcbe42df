"""Transformers' bars for loading and saving, which are noise in a command's or a function's output."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_CHANGING = threading.Lock()
# The threads that are inside `quiet_libraries`, each once for every time that it entered, and the user's own hook.
_quiet_threads: list[int] = []
_users_hook: Callable[..., Any] | None = None


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hide the bars that Transformers draws in this thread for each load and save.

    Those of Trainer and of downloads stay. Transformers' own switch would overwrite the user's choices for the Hub.
    """
    from transformers.utils.logging import set_tqdm_hook

    global _users_hook
    with _CHANGING:
        if not _quiet_threads:
            _users_hook = set_tqdm_hook(_make_bar)
        _quiet_threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _CHANGING:
            _quiet_threads.remove(threading.get_ident())
            if not _quiet_threads:
                set_tqdm_hook(_users_hook)


def _make_bar(factory: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if threading.get_ident() in _quiet_threads:
        return factory(*args, **kwargs | {"disable": True})
    return factory(*args, **kwargs) if _users_hook is None else _users_hook(factory, args, kwargs)

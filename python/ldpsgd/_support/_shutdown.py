"""Stop a daemon thread's long call before the interpreter shuts down.

Until CPython 3.14, shutdown ends a daemon thread by unwinding its stack when it next wants the GIL.
If that thread is in a gradient or a callback that the core has called, the process aborts.
"""

import atexit
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# The core polls twenty times a second, but only between two calls of a user's function.
_PATIENCE_SECONDS = 1.0

_is_exiting = threading.Event()
_busy_threads: list[threading.Thread] = []


@contextmanager
def stopping_at_exit(
    callback: Callable[[int], object] | None,
) -> Iterator[Callable[[int], object] | None]:
    """The core's progress callback. In a daemon thread it also ends that thread at exit."""
    thread = threading.current_thread()
    if not thread.daemon:
        yield callback
        return

    def poll(done: int) -> None:
        _leave_if_exiting()
        if callback is not None:
            callback(done)

    _busy_threads.append(thread)
    try:
        _leave_if_exiting()
        yield poll
    finally:
        _busy_threads.remove(thread)


def _leave_if_exiting() -> None:
    if _is_exiting.is_set():
        raise SystemExit  # This ends a thread without a word.


@atexit.register
def _wait_for_busy_threads() -> None:
    _is_exiting.set()
    for thread in list(_busy_threads):
        with suppress(RuntimeError, AssertionError):  # Python joins only threads that it started.
            thread.join(_PATIENCE_SECONDS)

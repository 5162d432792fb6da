"""Ctrl-C, which some libraries swallow or turn into another error."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def stop_if_interrupted() -> None:
    """Raise the interrupt again, if one came inside `interruptible`."""
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def interruptible(on_interrupt: Callable[[], None] = lambda: None) -> Iterator[None]:
    """End in KeyboardInterrupt if Ctrl-C is pressed inside, whatever the code inside made of it."""
    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:

        def handle(*_: Any) -> None:
            _pressed.set()
            on_interrupt()
            raise KeyboardInterrupt

        signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        pressed = _pressed.is_set()
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _pressed.clear()
        if pressed:
            raise KeyboardInterrupt from None

"""Ctrl-C, which some libraries swallow or turn into another error."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def stop_if_interrupted() -> None:
    """Raise the interrupt again, if one came inside `interruptible`."""
    if _pressed.is_set():
        raise KeyboardInterrupt


@contextmanager
def interruptible(on_interrupt: Callable[[], None] = lambda: None) -> Iterator[None]:
    """End in KeyboardInterrupt if Ctrl-C is pressed inside, whatever the code inside made of it."""
    ours = _in_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:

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


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back a Ctrl-C until the short step inside is done."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or not _in_main_thread():  # Python interrupts no other thread
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)

"""Atomic writes, of one file or of several together."""

import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.interrupts import stop_if_interrupted, uninterrupted

PathLike: TypeAlias = str | os.PathLike[str]

_SCRATCH_NAMES = "." + "[0-9a-f]" * 16 + ".part"


def real_path(path: PathLike) -> Path:
    """The absolute path, with ``~`` and links resolved."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def _folder_lock(folder: Path, *, alone: bool) -> Iterator[bool]:
    """Whether the lock was won. Writers share it, and the system frees it when a writer dies."""
    if sys.platform == "win32":  # it has no such lock, but refuses to delete a file that is being written
        yield True
        return
    import fcntl

    with ExitStack() as held:
        won = True
        try:
            descriptor = os.open(folder, os.O_RDONLY)
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except OSError:
            won = False
        yield won


def _discard(scratch: Path) -> None:
    with suppress(OSError):
        scratch.unlink()


def clear_stale_scratch(folder: PathLike) -> None:
    """Delete the scratch files that killed writers left, unless someone is writing in the folder now."""
    found = list(real_path(folder).glob(_SCRATCH_NAMES))
    if not found:
        return
    with _folder_lock(real_path(folder), alone=True) as nobody_writes:
        if nobody_writes:
            for scratch in found:
                _discard(scratch)


@contextmanager
def _naming(path: PathLike, scratch: Path) -> Iterator[None]:
    """Let an error name the file that the user asked for, and not its scratch file."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


class _Change(ExitStack):
    """Files that are written whole and wait to take their places. Leaving it deletes what still waits."""

    def __init__(self) -> None:
        super().__init__()
        self._written: list[tuple[Path, PathLike]] = []

    @contextmanager
    def writing(self, path: PathLike) -> Iterator[Path]:
        target = real_path(path)
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give a file's name.")
        target.parent.mkdir(parents=True, exist_ok=True)
        self.enter_context(_folder_lock(target.parent, alone=False))
        scratch = target.with_name(f".{secrets.token_hex(8)}.part")
        self.callback(_discard, scratch)
        with _naming(path, scratch):
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
        self._written.append((scratch, path))

    def apply(self, obsolete: Iterable[Path] = ()) -> None:
        with uninterrupted():
            stop_if_interrupted()
            for file in obsolete:
                file.unlink(missing_ok=True)
            for scratch, path in self._written:
                with _naming(path, scratch):
                    scratch.replace(real_path(path))


_joint_change: ContextVar[_Change | None] = ContextVar("joint_change", default=None)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is wholly written."""
    if (joint := _joint_change.get()) is not None:
        with joint.writing(path) as scratch:
            yield scratch
        return
    with _Change() as change:
        with change.writing(path) as scratch:
            yield scratch
        change.apply()


@contextmanager
def all_or_none(folder: PathLike, obsolete: Iterable[str] = ()) -> Iterator[None]:
    """Let every file that is written inside take its place at the end, or after an error or Ctrl-C, none.

    The files of `folder` that `obsolete` names are deleted in the same step.
    """
    clear_stale_scratch(folder)
    with _Change() as change:
        outside = _joint_change.set(change)
        try:
            yield
        finally:
            _joint_change.reset(outside)
        change.apply(real_path(folder) / name for name in obsolete)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")

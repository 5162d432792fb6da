"""Bytes from a file or a zip member, decompressed on the way and never held whole."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from bayeshawkes.base.errors import InputError
from bayeshawkes.market import limits

ZIP_MAGIC = b"PK\x03\x04"
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MAGIC_BYTES = 512


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse an archive that grows far more than market data do."""
    if unpacked > max(limits.EXPANSION_FREE_BYTES, packed * limits.EXPANSION_RATIO):
        raise InputError(
            f"the archive expands over {limits.EXPANSION_RATIO} times, which is past the limit. "
            "If it really holds quotes, unpack it first."
        )


def archive_names(file: Path | IO[bytes]) -> list[str]:
    """The files in a zip archive, which must keep within the limits."""
    with zipfile.ZipFile(file) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise InputError(f"the archive holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first.")
    check_expansion(sum(entry.compress_size for entry in entries), sum(entry.file_size for entry in entries))
    return [entry.filename for entry in entries]


@dataclass(frozen=True)
class Member:
    """A file, or the file `inner` of a zip archive."""

    path: Path
    inner: str | None = None

    @property
    def name(self) -> str:
        """Its own name, without folders."""
        return self.path.name if self.inner is None else PurePosixPath(self.inner).name

    def __str__(self) -> str:
        return str(self.path) if self.inner is None else f"{self.path} ({self.inner})"

    def _open(self, stack: ExitStack) -> tuple[Any, bool]:
        """The decompressed stream, and whether it is the file on disk as it is."""
        stream: Any = stack.enter_context(self.path.open("rb"))
        if self.inner is not None:
            try:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.inner))
            except RuntimeError as error:
                raise InputError(f"cannot open this member ({error}). Unpack the archive first.") from None
        for magic, decompress in _DECOMPRESSORS.items():
            if stream.peek(len(magic)).startswith(magic):
                return stack.enter_context(decompress(stream)), False
        return stream, self.inner is None

    def head(self) -> bytes:
        """The first bytes, which tell the kind of file."""
        with ExitStack() as stack:
            return self._open(stack)[0].read(_MAGIC_BYTES)

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, a block at a time."""
        packed, unpacked = self.path.stat().st_size, 0
        with ExitStack() as stack:
            stream = self._open(stack)[0]
            while chunk := stream.read(limits.BLOCK_BYTES):
                unpacked += len(chunk)
                check_expansion(packed, unpacked)
                yield chunk

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The bytes with random access, as Parquet and Excel need; packed ones go through a scratch file."""
        with ExitStack() as stack:
            stream, plain = self._open(stack)
            if not plain:
                stream = stack.enter_context(tempfile.TemporaryFile())
                stream.writelines(self.chunks())
                stream.seek(0)
            yield stream

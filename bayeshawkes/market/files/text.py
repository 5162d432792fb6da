"""Bytes in any encoding and with any line ends, as numbered blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeAlias

import numpy as np

from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.market import limits

# The number of the first line, and the text. Only a file's last block can lack its line end.
Lines: TypeAlias = tuple[int, bytes]

_CACHED_BYTES = 1 << 16  # a piece whose temporaries stay in the processor's cache
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Times and prices are ASCII in every legacy code page, so a wrong guess of it can only misspell a name.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1:16:2]), ("utf-16-be", head[0:16:2])):
        if high_bytes and not any(high_bytes) and any(head[:16]):
            return encoding
    return None


def _utf8(chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    rest = iter(chunks)
    first = next(rest, b"")
    encoding = encoding or _wide_encoding(first)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else "surrogateescape")
    try:
        for chunk in chain([first], rest, [b""]):
            if encoding is None and chunk.isascii() and not decoder.getstate()[0]:
                yield chunk
            else:
                text = decoder.decode(chunk, final=not chunk).replace("\ufeff", "")
                yield text.translate(_STRAY_BYTES).encode()
    except UnicodeError:
        raise InputError(f"the text is not valid {encoding}, or is truncated. Check encoding=.") from None


def line_count(text: bytes) -> int:
    """The number of line ends."""
    codes = np.frombuffer(text, np.uint8)
    pieces = (codes[start : start + _CACHED_BYTES] for start in range(0, len(codes), _CACHED_BYTES))
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def _last_break(text: bytes) -> int:
    """The position after the last line end that is not inside a quoted field."""
    cut = text.rfind(b"\n") + 1
    if b'"' in text and text.count(b'"', 0, cut) % 2:
        earlier = text.rfind(b"\n", 0, text.rfind(b'"', 0, cut)) + 1
        # A field that stays open for long is a stray quote mark, which the parser reports.
        if text.count(b'"', 0, earlier) % 2 == 0 and cut - earlier < limits.LINE_BYTES // 16:
            return earlier
    return cut


def read_lines(chunks: Iterable[bytes], encoding: str | None = None) -> Iterator[Lines]:
    """Decode a stream and cut it at line ends."""
    number, held, after_return = 1, b"", False
    for chunk in filter(None, _utf8(chunks, encoding)):
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b'"' in held or b'"' in text:
            held, text = b"", held + text  # quoted fields must be seen whole
        room = limits.LINE_BYTES - len(held)
        if len(text) > room and text.find(b"\n", 0, room + 1) < 0:
            raise RowError(
                number,
                f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes. "
                "Give a file with one quote a line.",
            )
        if cut := _last_break(text):
            whole = b"".join([held, memoryview(text)[:cut]])  # the block's one copy
            yield number, whole
            number, held = number + line_count(whole), b""
        held += text[cut:]
    if held:
        yield number, held


def peek_lines(blocks: Iterator[Lines]) -> tuple[list[str], Iterator[Lines]]:
    """The lines in which to look for a header, and the blocks again from their start."""
    seen: list[Lines] = []
    size = 0
    for number, text in blocks:
        seen.append((number, text))
        size += len(text)
        if number + line_count(text) > limits.HEADER_LINES or size > 2 * limits.LINE_BYTES:
            break
    head = b"".join(text for _, text in seen).split(b"\n", limits.HEADER_LINES)[: limits.HEADER_LINES]
    return [line.decode() for line in head], chain(seen, blocks)

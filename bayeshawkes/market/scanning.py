"""A compiled pass over the simplest delimited text, about four times as fast as a general parser.

It gives up on anything unusual, which is then Arrow's to parse. Only large files load it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from bayeshawkes.base.compiling import kernel
from bayeshawkes.market.text import line_count

_SKIP, _INTEGER, _DECIMAL, _TEXT = range(4)
_KINDS = {pa.int64(): _INTEGER, pa.float64(): _DECIMAL, pa.string(): _TEXT}
_LINE_END, _POINT, _ZERO = b"\n.0"
_EXACT_DIGITS = 15  # a float holds such a number exactly, so one division rounds it correctly


@kernel()
def _scan(text: Any, delimiter: int, kinds: Any, slots: Any, cells: Any, letters: Any) -> bool:
    """Fill `cells[slot, row + 1]` with each number, or with the end of its text in `letters[slot]`."""
    decimals = cells.view(np.float64)
    # Unsigned positions spare the test for a negative index. The text's last line end stops every loop.
    at, one = np.uint64(0), np.uint64(1)
    for row in range(1, cells.shape[1]):
        for column in range(len(kinds)):
            kind, slot, start = kinds[column], slots[column], at
            if kind == _SKIP:
                while text[at] != delimiter and text[at] != _LINE_END:
                    at += one
            elif kind == _TEXT:
                end = np.uint64(cells[slot, row - 1])
                while text[at] != delimiter and text[at] != _LINE_END:
                    letters[slot, end] = text[at]
                    at, end = at + one, end + one
                cells[slot, row] = end
            else:
                number, scale = 0, 1
                while _ZERO <= text[at] < _ZERO + 10:
                    number, at = number * 10 + (text[at] - _ZERO), at + one
                if at == start:
                    return False
                if kind == _DECIMAL and text[at] == _POINT:
                    at += one
                    while _ZERO <= text[at] < _ZERO + 10:
                        number, scale, at = number * 10 + (text[at] - _ZERO), scale * 10, at + one
                if at - start > _EXACT_DIGITS:
                    return False
                if kind == _DECIMAL:
                    decimals[slot, row] = number / scale
                else:
                    cells[slot, row] = number
            if text[at] != (delimiter if column < len(kinds) - 1 else _LINE_END):
                return False
            at += one
    return True


def scan(
    text: bytes, delimiter: str, width: int, columns: Mapping[int, pa.DataType]
) -> dict[int, pa.Array] | None:
    """The columns at these positions; None unless every line is a full row of unsigned, unquoted values."""
    if not text.endswith(b"\n") or b'"' in text:
        return None
    # Text columns take the first slots, so that only they need room for letters.
    order = sorted(columns, key=lambda index: columns[index] != pa.string())
    kinds, slots = np.full(width, _SKIP), np.zeros(width, np.uint64)
    kinds[order], slots[order] = [_KINDS[columns[index]] for index in order], range(len(order))
    rows = line_count(text)
    cells = np.empty((len(order), rows + 1), np.int64)
    cells[:, 0] = 0
    letters = np.empty((np.count_nonzero(kinds == _TEXT), len(text)), np.uint8)
    if not _scan(np.frombuffer(text, np.uint8), ord(delimiter), kinds, slots, cells, letters):
        return None
    arrays = {}
    for slot, index in enumerate(order):
        parts = [cells[slot].astype(np.int32), letters[slot]] if kinds[index] == _TEXT else [cells[slot, 1:]]
        arrays[index] = pa.Array.from_buffers(columns[index], rows, [None, *map(pa.py_buffer, parts)])
    return arrays

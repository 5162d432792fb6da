"""Sort more rows than memory should hold, through a scratch file."""

import tempfile
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.lib.recfunctions import repack_fields

from bayeshawkes.market import limits
from bayeshawkes.market.feed import Block


def sorted_blocks(blocks: Iterable[Block], key: Callable[[Block], list[np.ndarray]]) -> Iterator[Block]:
    """The rows in the order of whole-number keys, the first of which counts most. No two may be equal."""
    with tempfile.TemporaryFile() as scratch:
        # Each block is sorted and written as a run. Every so many of its keys are kept as landmarks.
        runs, landmarks, stride = [], [], max(limits.BLOCK_ROWS // 100, 1)
        for block in blocks:
            keys = key(block)
            columns = {f"key {number}": part.astype(np.int64) for number, part in enumerate(keys)} | block
            rows = np.rec.fromarrays(list(columns.values()), names=list(columns)).view(np.ndarray)
            rows = rows[np.lexsort(keys[::-1])]
            runs.append((scratch.tell(), len(rows), rows.dtype))
            scratch.write(rows.tobytes())
            key_names = list(columns)[: len(keys)]
            landmarks.append(repack_fields(rows[::stride][key_names]).copy())

        def read(run: tuple[int, int, np.dtype], first: int, stop: int) -> np.ndarray:
            scratch.seek(run[0] + first * run[2].itemsize)
            return np.frombuffer(scratch.read((stop - first) * run[2].itemsize), run[2])

        # Cuts at every few hundredth landmark give parts of a few blocks' rows, whatever the order was.
        cuts = np.sort(np.concatenate(landmarks))[200::200]
        edges = [
            [0, *np.searchsorted(repack_fields(read(run, 0, run[1])[key_names]), cuts).tolist(), run[1]]
            for run in runs
        ]
        for part in range(len(cuts) + 1):
            pieces = [
                read(run, *own[part : part + 2])
                for run, own in zip(runs, edges, strict=True)
                if own[part] < own[part + 1]
            ]
            if pieces:
                rows = np.concatenate(pieces)
                order = np.lexsort([rows[name] for name in reversed(key_names)])
                yield {name: rows[name][order] for name in columns if name not in key_names}

"""Searches among ordered times."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel


@kernel(allocates=False)
def _fill_counts(edges: Floats, times: Floats, counts: Ints) -> None:
    count = 0
    for i in range(len(times)):
        while count > 0 and edges[count - 1] > times[i]:
            count -= 1
        while count < len(edges) and edges[count] <= times[i]:
            count += 1
        counts[i] = count


def counts_up_to(edges: Floats, times: Floats) -> Ints:
    """As ``numpy.searchsorted(edges, times, "right")``, and far quicker for many `times` in order."""
    counts = np.empty(len(times), np.int64)
    _fill_counts(np.array(edges, float), np.array(times, float), counts)  # copies are of one type for Numba
    return counts

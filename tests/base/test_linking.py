import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from bayeshawkes.base.linking import bound_to, by_address


@numba.njit
def last_times(values, factor):
    if not len(values):
        raise ValueError("no values")
    return values[-1] * factor


def test_a_call_by_address_gives_the_result_or_the_error_and_refuses_other_types():
    stand_in = by_address(last_times, np.empty(0), 0)
    caller = numba.njit(lambda values: stand_in(values, 3))
    assert caller(np.array([1.0, 2.0])) == 6
    with pytest.raises(ValueError, match="no values"):
        caller(np.empty(0))
    with pytest.raises(TypingError):  # it would read the entries in between
        caller(np.arange(4.0)[::2])


def test_bound_data_are_read_where_they_lie():
    table = np.arange(6.0).reshape(2, 3).T
    stand_in = bound_to(function := numba.njit(lambda vector, table: vector[0] + table[2, 0]), [table])
    caller = numba.njit(lambda vector: stand_in(vector))
    assert caller(np.ones(1)) == 3
    table[2, 0] = 10
    assert caller(np.ones(1)) == function(np.ones(1), table) == 11

import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.base.errors import check_count, check_number, import_extra
from tests.reference import STUDY


@pytest.mark.parametrize("value", [0, 1.5, True, "3", None, np.nan, np.inf, np.float64("inf"), [2]])
def test_a_count_is_a_whole_number(value):
    with pytest.raises(bh.InputError, match="draws must be a whole number of at least 1"):
        check_count("draws", value)


def test_a_count_may_be_written_as_a_float():
    assert repr(check_count("draws", 1e3)) == "1000"


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, 10**400, "fast", None, [1, 2]])
def test_a_number_is_finite_and_in_range(value):
    with pytest.raises(bh.InputError, match="tick must be a finite number above 0"):
        check_number("tick", value, above=0)


def test_a_warning_points_at_the_callers_line():
    events = bh.simulate(STUDY, 100, seed=1, start="10:00")
    with pytest.warns(bh.BayesHawkesWarning) as caught:
        bh.fit_mle(events, bh.Model(time_of_day=["10:00", "12:00"]))
    assert {warning.filename for warning in caught} == {__file__}


def test_a_missing_extra_says_how_to_install_it():
    with pytest.raises(ImportError, match=r"pip install 'bayeshawkes\[cluster\]'"):
        import_extra("a_module_that_is_not_installed", "cluster", "A cluster")

import json

import numpy as np
import pytest

from bayeshawkes import Events


@pytest.fixture
def audit():
    # Tight on 0-2, 3-5 and 8-20, of which 10-14 is unobserved; two ticks on 2-3 and 5-6; four on 6-8.
    kinds = ["ask_up", "bid_up", "bid_down", "other", "other"]
    return Events.from_arrays(
        [2, 3, 5, 6, 8], kinds, 20, spreads=[2, 1, 2, 4, 1], unobserved=[(10, 14)]
    ).audit


def test_figures_match_a_count_by_hand(audit):
    assert (audit.observed_seconds, audit.unobserved_seconds) == (16, 4)
    assert (audit.one_tick_share, audit.median_spread) == (12 / 16, 1)
    assert (audit.changes, audit.excluded, audit.excluded_share) == (5, 2, 0.4)
    assert audit.regimes.loc["tight"].tolist() == [2, 6, 0.5, 0, 0, 0.5]
    assert audit.regimes.loc["wide"].tolist() == [1, 4, 0, 0, 1, 0]


def test_many_exclusions_are_warned_of(audit):
    (warning,) = audit.warnings
    assert "40.0% of price changes (2 of 5)" in warning
    assert "40.0% of price changes" in repr(audit)
    assert json.loads(json.dumps(audit.to_dict()))["unobserved"] == [[[10, 14]]]


def test_the_median_spread_is_weighted_by_time_and_a_wide_one_is_warned_of():
    audit = Events.from_arrays([1, 2, 3], ["ask_up"] * 3, horizon=10).audit
    assert audit.median_spread == 4
    (warning,) = audit.warnings
    assert "does not suit the model" in warning
    assert "10.00% of the time (median 4 ticks)" in warning


def test_the_last_state_of_one_day_is_not_ended_by_the_next_day():
    day = Events.from_arrays([4], ["ask_up"], horizon=10)
    regimes = Events.concat([day, day]).audit.regimes
    assert regimes["events"].tolist() == [2, 0]
    assert regimes.loc["tight", "mean_wait"] == 4


def test_a_window_with_no_observed_time_has_no_shares():
    audit = Events.from_arrays([], [], horizon=5, unobserved=[(0, 5)]).audit
    assert np.isnan([audit.one_tick_share, audit.median_spread]).all()
    assert "share of time at one tick" not in audit.summary().index

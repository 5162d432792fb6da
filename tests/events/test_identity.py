"""A day is known by its instrument, its date and its absolute interval."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.diagnostics.forecasts import held_out
from bayeshawkes.market.write import write_quotes
from tests.reference import STUDY

HIERARCHICAL = Path(__file__).parents[1] / "released" / "format-1" / "hierarchical.nc"


@pytest.fixture(scope="module", params=["dated", "named", "undated"])
def quotes(request):
    prices = bh.example_events().prices
    closed = pd.concat([prices, prices[-1:].assign(time=19_800)]).drop(columns="day")
    opening = pd.Timedelta("10h") if request.param == "undated" else pd.Timestamp("2024-01-02 10:00")
    table = closed.assign(time=opening + pd.to_timedelta(closed["time"], "s"))
    return table.assign(symbol="ABC") if request.param == "named" else table


def window(quotes, start, end, **options):
    return bh.extract_events(quotes, start=start, end=end, **options)


def test_fitted_quotes_are_not_held_out_when_read_from_a_later_start(quotes):
    fit = bh.fit_mle(window(quotes, "10:00", "15:30"))
    for start, end in (("10:01", "15:30"), ("12:00", "13:00"), ("09:30", "15:30")):
        with pytest.raises(bh.InputError, match="not held out"):
            held_out(fit, window(quotes, start, end))


def test_an_overlap_at_the_start_is_left_out_and_any_other_is_refused(quotes):
    fit = bh.fit_mle(window(quotes, "11:00", "14:00"))
    rest = len(window(quotes, "14:00", "15:30"))
    assert held_out(fit, window(quotes, "11:01", "15:30"))["events"].item() == rest
    assert held_out(fit, window(quotes, "14:00", "15:30"))["events"].item() == rest
    with pytest.raises(bh.InputError, match="not held out"):
        held_out(fit, window(quotes, "10:00", "15:30"))


def test_another_market_at_the_same_time_is_held_out():
    other = bh.example_events(seed=2)
    assert held_out(bh.fit_mle(bh.example_events()), other)["events"].item() == len(other)


@pytest.mark.parametrize("seed", [1, 2], ids=["a fitted day", "a new day"])
def test_an_answer_for_a_moment_does_not_depend_on_later_quotes(seed):
    posterior = bh.load(HIERARCHICAL)
    day = bh.example_events(3, seed=seed).days[1]
    answers = [
        bh.next_event_probabilities(posterior, events, times=["10:40"])
        for events in (day, day.until("14:00"), day.until("11:00"), day.until("10:40"))
    ]
    for answer in answers[1:]:
        pd.testing.assert_frame_equal(answer, answers[0])
    own = bh.next_event_probabilities(posterior, posterior.events.days[1], times=["10:40"])
    assert own.equals(answers[0]) == (seed == 1)


def test_the_same_changes_at_another_time_or_of_another_instrument_are_other_events(quotes):
    day = bh.example_events()
    at = {
        start: bh.Events.from_arrays(day.times, day.kinds, day.horizon, start=start)
        for start in ("10:00", "11:30", "2024-01-02 10:00", "2024-01-03 10:00")
    }
    assert at["10:00"] != at["11:30"]
    assert at["2024-01-03 10:00"] != at["2024-01-02 10:00"] == at["10:00"] == day
    with pytest.raises(bh.InputError, match="different data"):
        bh.compare([bh.fit_mle(at[start]) for start in ("10:00", "11:30")])
    assert bh.extract_events(quotes.assign(symbol="ABC")) != bh.extract_events(quotes.assign(symbol="XYZ"))


@pytest.mark.parametrize("start", ["23:00", "2024-01-02 23:00"])
def test_a_path_goes_on_past_midnight_in_the_last_period_of_the_day(start, tmp_path):
    model = bh.Model(time_of_day=["09:30", "15:00"])
    params = {name: STUDY[name.partition("_at_")[0]] * ("0930" not in name) for name in model.parameters}
    first = bh.simulate(params, 7200, model, 1, start=start)
    second = bh.simulate(params, 600, model, 2, history=first)
    assert bh.log_likelihood(second, params, model) == pytest.approx(bh.log_likelihood(second, STUDY))
    second.save(tmp_path / "path.nc")
    write_quotes(second, tmp_path / "path.csv")
    with pytest.warns(bh.BayesHawkesWarning, match="does not suit"):
        histories = [second, bh.load(tmp_path / "path.nc"), bh.read_events(tmp_path / "path.csv")]
    paths = [bh.simulate(params, 600, model, 3, history=history) for history in histories]
    assert len(paths[0]) > 100
    for path in paths[1:]:
        np.testing.assert_allclose(path.times, paths[0].times, atol=1e-6)

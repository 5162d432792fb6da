import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes import Events, InputError, Model, simulation
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from tests import reference
from tests.reference import INTC, STUDY

EXPLOSIVE = STUDY | {"alpha_ask_self": 1.2}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(6)


def rescaled_waits(events, params):
    """For each kind, the brute-force intensity integrated by quadrature between its events."""
    edges = np.unique([*events.times, *np.arange(0, events.horizon + 0.1, 2)])  # periods and halts included
    half = np.diff(edges)[:, None] / 2
    rates = reference.intensities(events, params, (edges[:-1, None] + half * (1 + NODES)).ravel())
    steps = np.einsum("inc,n->ic", rates.reshape(len(half), len(NODES), 4), WEIGHTS) * half
    at_events = steps.cumsum(axis=0)[np.searchsorted(edges, events.times) - 1]
    return [np.diff(at_events[events.kinds == kind, kind], prepend=0) for kind in range(4)]


def assert_unit_exponential(waits_by_kind):
    for waits in [*waits_by_kind, np.concatenate(waits_by_kind)]:
        assert stats.kstest(waits, "expon").pvalue > 0.002
        assert abs(waits.mean() - 1) < 3.5 / np.sqrt(len(waits))


def test_rescaled_residuals_of_the_papers_model():
    events = bh.simulate(STUDY, 2000, seed=1)
    assert_unit_exponential(rescaled_waits(events, STUDY))


def test_rescaled_residuals_with_regimes_timescales_periods_and_a_halt():
    model = Model("regime", timescales=2, time_of_day=["10:00", "10:04"])
    params = reference.random_params(model, decays=[4, 0.3])
    params |= {name: 4 * value for name, value in params.items() if name.endswith("wide_at_1004")}
    params |= {name: 2 for name in params if name.startswith(("mu_ask_down", "mu_bid_up"))}
    window = Events.from_arrays([], [], 600, start="10:00", unobserved=[(0, 4), (100, 140)])
    events = simulation.replicate(
        days_of(window), structure_of(model), structure_of(model).values(params), np.random.default_rng(1)
    )
    assert not (((events.times > 100) & (events.times < 140)) | (events.times < 4)).any()
    assert 0.2 < events.audit.one_tick_share < 0.8
    assert_unit_exponential(rescaled_waits(events, params))


def test_memories_decay_through_a_halt():
    window = Events.from_arrays([], [], 6000, unobserved=[(t, t + 10) for t in range(2, 6000, 12)])
    values = structure_of(Model()).values(STUDY)
    events = simulation.replicate(days_of(window), structure_of(Model()), values, np.random.default_rng(1))
    expected = reference.compensators(events, STUDY, [6000]).sum()
    assert abs(len(events) - expected) < 3 * np.sqrt(expected)


@pytest.mark.parametrize(("horizon", "published"), [(500, 334.6), (2000, 1344.9), (10_000, 6734.7)])
def test_the_papers_mean_counts(horizon, published):
    rng = np.random.default_rng(1)
    counts = [len(bh.simulate(STUDY, horizon, seed=rng)) for _ in range(200)]
    assert abs(np.mean(counts) - published) < 3 * np.sqrt(2) * stats.sem(counts)  # both are means of 200


@pytest.mark.parametrize("model", reference.MODELS)
def test_every_model_gives_valid_events_and_prices(model):
    events = bh.simulate(reference.random_params(model), 200, model, seed=1, spread=3, bid=25.5, tick=0.25)
    assert events == Events.from_arrays(events.times, events.kinds, 200, spread=3)
    prices, counts = events.prices, events.counts
    assert prices.loc[0, ["bid", "ask"]].tolist() == [25.5, 26.25]
    assert prices["bid"].iloc[-1] == 25.5 + 0.25 * (counts["bid_up"] - counts["bid_down"])
    assert prices["ask"].iloc[-1] == 26.25 + 0.25 * (counts["ask_up"] - counts["ask_down"])


def test_a_seed_repeats_and_a_generator_moves_on():
    rng = np.random.default_rng(5)
    first, second = (bh.simulate(STUDY, 100, seed=rng) for _ in range(2))
    assert bh.simulate(STUDY, 100, seed=5) == first != second
    assert bh.simulate(STUDY, 100) != bh.simulate(STUDY, 100)


def test_a_path_does_not_depend_on_the_batches_it_is_drawn_in(monkeypatch):
    whole = bh.simulate(STUDY, 500, seed=1)
    monkeypatch.setattr("bayeshawkes.simulation.moves._BATCH", 7)
    assert bh.simulate(STUDY, 500, seed=1) == whole


@pytest.mark.parametrize("horizon", [2.2, 2.6])
def test_after_a_history_the_first_event_follows_the_brute_force_intensity(horizon):
    model = Model("regime", timescales=2)
    params = reference.random_params(model, decays=[6, 0.5])
    times, kinds = [1, 1.5, 2, 2.1, 2.2], [0, 3, 2, 0, 3]
    history, quiet = (Events.from_arrays(times, kinds, end) for end in (horizon, 100))
    rng = np.random.default_rng(1)
    waits = horizon + np.array([bh.simulate(params, 15, model, rng, history).times[0] for _ in range(600)])
    grid = np.linspace(horizon, waits.max(), 400)
    total = reference.compensators(quiet, params, grid).sum(axis=1)
    assert stats.kstest(np.interp(waits, grid, total - total[0]), "expon").pvalue > 0.01
    baseline_alone = reference.baseline_vector(params, wide=True).sum() * (waits - horizon)
    assert stats.kstest(baseline_alone, "expon").pvalue < 1e-4  # so the history does matter here


def test_a_history_hands_on_its_last_days_clock_and_quote():
    last = bh.simulate(STUDY, 600, seed=2, start="2020-01-02 10:00", bid=30, tick=0.05)
    onward = bh.simulate(STUDY, 50, seed=3, history=Events.concat([bh.simulate(STUDY, 9, seed=1), last]))
    assert onward == bh.simulate(STUDY, 50, seed=3, history=last)
    assert (onward.horizon, onward.start) == (50, pd.Timestamp("2020-01-02 10:10"))
    assert onward.prices.iloc[0, 2:].tolist() == last.prices.iloc[-1, 2:].tolist()


def test_after_a_history_the_period_of_the_day_goes_on():
    model = Model("no-flocking", time_of_day=["10:00", "10:05"])
    params = reference.random_params(model) | {"mu_ask_at_1000": 0, "mu_bid_at_1000": 0}
    history = bh.simulate(params, 200, model, seed=1)
    assert len(history) == 0
    assert 100 < bh.simulate(params, 200, model, 1, history).times[0] < 120


def test_a_supercritical_path_is_allowed_up_to_the_cap_and_never_cut_short():
    events = bh.simulate(EXPLOSIVE, 22, seed=1)
    assert len(events) > 100
    assert bh.simulate(EXPLOSIVE, 22, seed=1, max_events=len(events)) == events
    with pytest.raises(InputError, match=r"passed the cap.*spectral radius 2\.\d+.*max_events="):
        bh.simulate(EXPLOSIVE, 22, seed=1, max_events=len(events) - 1)


def test_an_intensity_that_overflows_is_an_error():
    with pytest.raises(InputError, match="overflowed"):
        bh.simulate(STUDY | {"alpha_ask_self": 1e308}, 100, seed=1)


def test_times_stay_distinct_where_waits_are_too_short_for_a_float():
    params = {name: value * (1e-9 if name.startswith("mu") else 1e6) for name, value in INTC.items()}
    times = bh.simulate(params, 1e12, seed=1).times
    assert len(times) > 10
    assert (np.diff(times) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"spread": 0}, "spread"),
        ({"tick": 0}, "tick"),
        ({"bid": 1e30}, "Check bid= and tick="),
        ({"max_events": 0}, "max_events"),
        ({"history": [1.0]}, "Expected Events"),
        ({"history": Events.from_arrays([], [], 1), "spread": 2}, "A history sets"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        bh.simulate(**{"params": STUDY, "horizon": 10, **options})

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import bayeshawkes as bh
from bayeshawkes import Events, InputError, Model
from bayeshawkes.events.events import days_of
from bayeshawkes.events.reading import Reading
from bayeshawkes.model.model import structure_of
from bayeshawkes.placement.orders import verdict
from bayeshawkes.results import Result
from tests import reference
from tests.reference import INTC, KINDS, STUDY

FILLS = (0.7, 0.5, 0.3)
TIGHT = [402 / 883, 0, 0, 481 / 883]
WIDE = [0.1, 0.35, 0.25, 0.3]
SIDED = {"ask": (0.7, 0.5, 0.3), "bid": (0.6, 0.2, 0.1)}
TERMS = {"spread": 3, "tick": 0.01, "rebate": 0.0003, "risk_aversion": 0.4, "inventory": 25}


def closed_form(action, size, p, fills, spread, tick, rebate, inventory, **_):
    """The mean and variance of Lemma 1 and Appendix A, with each action's terms written out."""
    (a1, a2, a3), (b1, b2, b3) = fills["ask"], fills["bid"]
    filled, half_ticks = {
        "sell_best": ([1, a2, a1, a1], [-1, 1, -1, 1]),
        "sell_second": ([a1, a3, a2, a2], [1, 3, 1, 3]),
        "buy_best": ([b1, b1, b2, 1], [1, -1, 1, -1]),
        "buy_second": ([b2, b2, b3, b1], [3, 1, 3, 1]),
    }[action]
    mean = square = 0
    for chance, q, halves, direction in zip(p, filled, half_ticks, [1, -1, 1, -1], strict=True):
        carry = direction * tick / 2 * inventory
        with_fill = ((spread + halves) * tick / 2 + rebate) * size + carry
        mean += chance * (q * with_fill + (1 - q) * carry)
        square += chance * (q * with_fill**2 + (1 - q) * carry**2)
    return mean, square - mean**2


def source(events, *params, model="flocking"):
    """What a fit with these parameters, or a posterior with these draws, gives to placement."""
    model = Model(model) if isinstance(model, str) else model
    return Result(model, events, np.array([structure_of(model).values(draw) for draw in params]), model.name)


def test_the_papers_example():
    terms = {"tick": 0.01, "rebate": 0.0003}
    row = bh.optimal_orders(TIGHT, FILLS, **terms).loc["sell_best"]
    assert row["size"] == pytest.approx(84.748, abs=5e-4)
    assert row["utility"] == pytest.approx(0.17221, abs=5e-6)
    assert row["mean"] / row["size"] == pytest.approx(0.0040641, abs=5e-8)
    assert round(bh.optimal_orders(TIGHT, FILLS, risk_aversion=0.5, **terms).loc["sell_best", "size"]) == 169


chances = st.floats(0.05, 0.95)


@given(
    weights=st.tuples(*[chances] * 4),
    fills=st.fixed_dictionaries({side: st.tuples(*[chances] * 3) for side in ("ask", "bid")}),
    terms=st.fixed_dictionaries(
        {
            "spread": st.integers(1, 5),
            "tick": st.sampled_from([0.01, 0.25]),
            "rebate": st.floats(-0.02, 0.003),
            "risk_aversion": st.floats(0.01, 5),
            "inventory": st.floats(-500, 500),
        }
    ),
)
def test_all_four_actions_match_the_closed_forms(weights, fills, terms):
    p = np.array(weights) / sum(weights)
    orders = bh.optimal_orders(p, fills, **terms)
    for action, row in orders.iterrows():
        sizes = np.array([-100, 0, 100, row["size"]])
        means, variances = closed_form(action, sizes, p, fills, **terms)
        utilities = means - terms["risk_aversion"] * variances
        c2, c1, _ = np.polyfit(sizes[:3], utilities[:3], 2)
        assert row["size"] == pytest.approx(max(-c1 / (2 * c2), 0), rel=1e-6, abs=1e-6)
        assert row.iloc[1:].tolist() == pytest.approx([utilities[3], means[3], variances[3]], abs=1e-8)
        np.testing.assert_allclose(orders.utility_at(sizes[1:])[action], utilities[1:], atol=1e-8)


@pytest.mark.parametrize("action", ["sell_best", "sell_second", "buy_best", "buy_second"])
def test_moments_match_a_monte_carlo_of_cash_and_inventory(action):
    row, rng, paths = bh.optimal_orders(WIDE, SIDED, **TERMS).loc[action], np.random.default_rng(1), 200_000
    bid, ask, selling, behind = 1000, 1003, action.startswith("sell"), action.endswith("second")
    price = ask + behind if selling else bid - behind
    kinds = rng.choice(4, paths, p=WIDE)
    new_ask, new_bid = ask + np.array([1, -1, 0, 0])[kinds], bid + np.array([0, 0, 1, -1])[kinds]
    level = price - new_ask + 1 if selling else new_bid - price + 1
    filled = rng.random(paths) < np.array([1, *SIDED["ask" if selling else "bid"]])[level]
    bought = filled * row["size"] * (-1 if selling else 1)
    cash = -bought * price * 0.01 + np.abs(bought) * TERMS["rebate"]
    gain = cash + ((25 + bought) * (new_bid + new_ask) - 25 * (bid + ask)) / 2 * 0.01
    assert row["size"] > 0
    assert gain.mean() == pytest.approx(row["mean"], abs=4 * gain.std() / np.sqrt(paths))
    assert gain.var() == pytest.approx(row["variance"], rel=0.015)


def test_the_best_action_has_the_highest_utility_and_prints_with_its_assumption():
    orders = bh.optimal_orders(WIDE, {"ask": (0.1, 0.05, 0), "bid": (0.95, 0.9, 0.9)}, **TERMS)
    assert orders.best == orders["utility"].idxmax()
    for text in (repr(orders), orders._repr_html_()):
        assert f"Best action: {orders.best}" in text
        assert "fill probabilities are your assumption" in text


def test_a_fee_that_outweighs_the_spread_gives_no_order():
    orders = bh.optimal_orders(TIGHT, FILLS, tick=0.01, rebate=-0.05)
    assert (orders["size"].tolist(), orders.best) == ([0] * 4, None)
    assert "No order improves" in repr(orders)


def test_a_size_limit_binds_only_above_it():
    free, limited = (
        bh.optimal_orders(TIGHT, FILLS, tick=0.01, max_size=most)["size"] for most in (np.inf, 70)
    )
    assert free.min() < 70 < free.max()
    assert limited.tolist() == free.clip(upper=70).tolist()


@pytest.mark.parametrize(
    ("probabilities", "fills", "aversion"),
    [([0, 0, 0, 1], (1, 1, 1), 1), ([0, 0.3, 0, 0.7], (1, 1, 1), 1), (TIGHT, FILLS, 0)],
    ids=["certain", "same gain either way", "risk-neutral"],
)
def test_a_gain_with_no_penalty_needs_a_limit(probabilities, fills, aversion):
    terms = {"tick": 0.01, "spread": 2, "risk_aversion": aversion}
    with pytest.raises(InputError, match=r"unbounded\. Give max_size="):
        bh.optimal_orders(probabilities, fills, **terms)
    assert bh.optimal_orders(probabilities, fills, max_size=300, **terms).loc["sell_best", "size"] == 300


def test_an_order_that_never_fills_has_no_size():
    assert bh.optimal_orders(TIGHT, (0, 0, 0), tick=0.01).loc["sell_second"].tolist() == [0] * 4


def test_labelled_probabilities_are_read_by_name():
    labelled = pd.Series(WIDE, KINDS)[::-1]
    for given_as in (labelled, labelled.to_dict(), labelled.to_frame().T, pd.Series(WIDE)):
        assert bh.optimal_orders(given_as, FILLS, **TERMS).probabilities.tolist() == pytest.approx(WIDE)


def test_narrowing_at_one_tick_is_noted():
    assert "one-tick spread narrow" in bh.optimal_orders(WIDE, FILLS, tick=0.01).notes[-1]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"probabilities": [0.5, 0, 0, 0.4]}, "sum to 0.9. Divide"),
        ({"probabilities": [1.5, 0, 0, -0.5]}, "at least 0"),
        ({"probabilities": [np.nan, 0, 0, 1]}, "four numbers"),
        ({"probabilities": [0.5, 0.5]}, "four numbers"),
        ({"probabilities": {"ask_up": 1}}, "four numbers"),
        ({"probabilities": pd.Series(WIDE, ["bid_down", "bidup", "ask_down", "ask_up"])}, "mean 'bid_up'"),
        ({"fills": (0.7, 0.5)}, "three probabilities"),
        ({"fills": (70, 50, 30)}, "between 0 and 1"),
        ({"fills": {"ask": FILLS}}, "'bid'"),
        ({"spread": 0.01}, r"spread \(ticks\)"),
        ({"tick": 0}, "tick"),
        ({"risk_aversion": -1}, "risk_aversion"),
        ({"inventory": np.nan}, "inventory"),
        ({"max_size": -1}, "max_size"),
    ],
)
def test_bad_terms_are_refused(changed, message):
    with pytest.raises(InputError, match=message):
        bh.optimal_orders(**{"probabilities": WIDE, "fills": FILLS, **TERMS, **changed})


@pytest.fixture
def burst():
    return Events.from_arrays([1, 1.001, 1.003, 58], [0, 2, 3, 0], horizon=2000, start="10:00")


def integrated(quiet, params, time):
    """The next event's probabilities by an ODE over the brute-force intensity of a day that stays quiet."""

    def slopes(log_wait, state):
        rates = reference.intensities(quiet, params, [time + np.exp(log_wait)])[0]
        return rates * (1 - state.sum()) * np.exp(log_wait)

    return solve_ivp(
        slopes, np.log([1e-13, 1000]), np.zeros(4), "DOP853", rtol=1e-9, atol=1e-11, max_step=2
    ).y[:, -1]


@pytest.mark.parametrize("time", [0, 1, 1.001, 1.0035, 30])
def test_exact_probabilities_match_an_ode(burst, time):
    past = burst.until(time)
    quiet = Events.from_arrays(past.times, past.kinds, 2000)
    found = bh.next_event_probabilities(source(burst, INTC), times=time)
    np.testing.assert_allclose(found.iloc[0], integrated(quiet, INTC, time), atol=1e-8)


@pytest.mark.slow
def test_exact_probabilities_follow_a_change_of_period_during_the_wait(burst):
    model = Model("regime", timescales=2, time_of_day=["10:00", "10:01"])
    params = reference.random_params(model, decays=[5, 0.2]) | {"mu_bid_up_wide_at_1001": 5}
    found = bh.next_event_probabilities(source(burst, params, model=model), times=[58, 59.9, "10:01:30"])
    np.testing.assert_allclose(found, [integrated(burst, params, time) for time in (58, 59.9, 90)], atol=1e-7)


def test_exact_probabilities_match_simulation_where_the_instant_ratio_does_not(burst):
    history, rng, paths = burst.until(1.001), np.random.default_rng(1), 1500
    firsts = [bh.simulate(INTC, 500, seed=rng, history=history).kinds[0] for _ in range(paths)]
    shares, noise = np.bincount(firsts, minlength=4) / paths, 3 * np.sqrt(0.25 / paths)
    exact, instant = (
        bh.next_event_probabilities(source(burst, INTC), times=1.001, method=method).iloc[0]
        for method in ("exact", "instant")
    )
    assert np.abs(exact - shares).max() < noise < np.abs(instant - shares).max()
    rates = reference.intensities(burst, INTC, [1.001 + 1e-12])[0]
    np.testing.assert_allclose(instant, rates / rates.sum(), rtol=1e-6)


def test_by_default_there_is_a_row_for_each_event_and_the_gate_holds():
    events = bh.simulate(STUDY, 2000, seed=1)
    fit = bh.fit_mle(events)
    table = bh.next_event_probabilities(fit)
    assert table.index.tolist() == events.times.tolist()
    np.testing.assert_allclose(table.sum(axis=1), 1)
    assert (table["ask_down"] == 0).tolist() == (events.changes["spread"] == 1).tolist()
    np.testing.assert_allclose(
        bh.next_event_probabilities(fit, times=events.times[-3:]), table[-3:], atol=1e-11
    )


def test_frequencies_are_those_of_the_same_regime(burst):
    table = bh.next_event_probabilities(burst, times=[0, 1])
    assert table.to_numpy().tolist() == [[0.5, 0, 0, 0.5], [0.5, 0, 0.5, 0]]
    assert table.equals(bh.next_event_probabilities(source(burst, INTC), times=[0, 1], method="frequency"))


def test_an_order_takes_its_spread_and_tick_from_the_quotes():
    events = bh.simulate(STUDY, 300, seed=1, tick=0.25, start="10:00")
    fitted, spread = source(events, STUDY), events.until(180).changes["spread"].iloc[-1]
    chances = bh.next_event_probabilities(fitted, times=180)
    expected = bh.optimal_orders(chances, FILLS, tick=0.25, spread=spread, inventory=3)
    assert spread > 1
    np.testing.assert_allclose(bh.place_order(fitted, fills=FILLS, time="10:03", inventory=3), expected)


def test_draws_give_the_order_for_the_mean_probabilities_and_an_interval(burst):
    draws = [INTC | {"mu_ask": rate} for rate in np.linspace(0.01, 0.04, 21)]
    terms = {"fills": FILLS, "tick": 0.01}
    each = [bh.place_order(source(burst, draw), time=0.5, **terms) for draw in draws]
    orders = bh.place_order(source(burst, *draws), time=0.5, **terms)
    mean = np.mean([one.probabilities for one in each], axis=0)
    np.testing.assert_allclose(orders["size"], bh.optimal_orders(mean, **terms)["size"])
    sizes = np.sort([one["size"] for one in each], axis=0)
    np.testing.assert_allclose(orders[["size_low", "size_high"]].T, sizes[[1, 19]])
    assert "90% interval" in repr(orders)


def test_a_feed_with_locks_is_warned_of_and_a_locked_quote_is_refused(burst):
    locked = Events([replace(days_of(burst)[0], tick=0.01, locked=np.array([0, 1, 0, 0, 0], bool))])
    with pytest.warns(bh.BayesHawkesWarning, match="33% of widening moves come from locked quotes"):
        bh.place_order(source(locked, INTC), fills=FILLS)
    with pytest.raises(InputError, match="locked or crossed"):
        bh.place_order(source(locked, INTC), fills=FILLS, time=1.0005)


def test_of_several_days_an_order_takes_the_last_or_the_one_dated():
    days = [bh.simulate(STUDY, 300, seed=n, tick=0.01, start=f"2024-01-0{n} 10:00") for n in (2, 3)]
    fitted = source(Events.concat(days), STUDY)
    first, last = (bh.place_order(fitted, day, fills=FILLS, time="10:03") for day in days)
    assert not first.equals(last)
    for time, expected, date in (("10:03", last, "2024-01-03"), ("2024-01-02 10:03", first, "2024-01-02")):
        orders = bh.place_order(fitted, fills=FILLS, time=time)
        assert orders.equals(expected)
        assert f"Of 2 days, this is {date}" in repr(orders)


def test_a_fit_to_another_symbol_is_warned_of(burst):
    aig, bac = (Events([replace(days_of(burst)[0], reading=Reading(symbol=name))]) for name in ("AIG", "BAC"))
    with pytest.warns(bh.BayesHawkesWarning, match="fitted to AIG, but these events are of BAC"):
        bh.place_order(source(aig, INTC), bac, fills=FILLS, tick=0.01)


def test_a_near_tie_is_named():
    close, clear = (bh.optimal_orders([0.51, 0, 0, 0.49], fills, tick=0.01) for fills in (FILLS, SIDED))
    best, second = close["utility"].nlargest(2)
    assert f"near tie with buy_second, which adds {1 - second / best:.0%} less" in verdict(close)
    assert "near tie" not in verdict(clear)


def test_the_default_moment_is_the_last_observed_one():
    events = Events.from_arrays([1], ["ask_up"], 10, unobserved=[(1.5, 10)])
    fitted, terms = source(events, STUDY), {"fills": FILLS, "tick": 0.01}
    assert bh.place_order(fitted, **terms).equals(bh.place_order(fitted, time=1.5, **terms))
    with pytest.raises(InputError, match="unobserved at 5"):
        bh.place_order(fitted, time=5, **terms)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: bh.place_order(source(e, INTC), fills=FILLS), "tick=0.01"),
        (lambda e: bh.place_order(INTC, e, fills=FILLS, tick=1), "Expected a fit or a posterior"),
        (lambda e: bh.place_order(e.until(0.5), e, fills=FILLS, tick=1), "allows no event"),
        (lambda e: bh.next_event_probabilities(e, Events.concat([e, e])), "events.days"),
        (lambda e: bh.place_order(e, "14:00", fills=FILLS), "other arguments by name"),
        (lambda e: bh.place_order(e, source(e, INTC), fills=FILLS), "Pass its .events"),
        (lambda e: bh.plots.utility(source(e, INTC)), "Get them from place_order"),
        (lambda e: bh.plots.predictive(source(e, INTC)), "predictive_check"),
        (lambda e: bh.next_event_probabilities(e, method="instantaneous"), "exact, instant, frequency"),
        (lambda e: bh.next_event_probabilities(e, times=[1, 2001]), "outside the window"),
        (lambda e: bh.next_event_probabilities(e, times=[np.nan]), "outside the window"),
        (lambda e: bh.next_event_probabilities(e, times=[[1, 2]]), "flat list"),
    ],
)
def test_misuse_names_the_cure(burst, call, message):
    with pytest.raises(InputError, match=message):
        call(burst)


def test_orders_stay_orders_through_pandas():
    orders = bh.optimal_orders([0.3, 0, 0, 0.7], (0.7, 0.5, 0.3), tick=0.01)
    for derived in (orders.copy(), orders.round(3), orders.sort_values("size"), orders.assign(x=1)):
        assert (derived.best, derived.notes) == (orders.best, orders.notes)
        assert f"Best action: {orders.best}" in repr(derived)
    assert orders.round().best == orders.best
    for plain in (orders.T, orders[["mean"]], orders.describe()):
        assert type(plain) is pd.DataFrame
    for derived in (orders.head(1), orders.astype(str), pd.concat([orders, orders]), orders > 0):
        assert "sell_best" in repr(derived)


def test_a_size_at_its_limit_is_not_called_an_optimum(book_day):
    fills = bh.measure_fills(book_day.until("12:00"))
    capped, free = (bh.optimal_orders([0.5, 0, 0, 0.5], fills, tick=0.01, max_size=most) for most in (5, 500))
    assert "size 5.00, which is the limit that you set, not an optimum." in verdict(capped)
    assert "limit" not in verdict(free)
    assert "90% interval" in verdict(free)

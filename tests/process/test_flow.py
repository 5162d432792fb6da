"""The order-flow model's likelihood, its fits and its scale, against separate routes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.events import days_of
from bayeshawkes.events.flow import flow_of
from bayeshawkes.events.kinds import LEGS
from bayeshawkes.process import design
from tests.market.quotes import quietly
from tests.series import values_for

DECAYS = [1000.0, 5.0]
MODEL = bh.Model("flow", decays=DECAYS, median_size=500)
BINS = np.array([1, 2, 3, 4, 6, 9, 14, 21, 32])


@pytest.fixture(scope="module")
def fit(book_day):
    return bh.fit_map(book_day.until("11:00"), "flow")


def by_all_pairs(events, params):
    """For each state of the book and each kind, the intensity at its end and its integral."""
    flow = flow_of(days_of(events)[0])
    begins, ends = np.append(0, flow.times), np.append(flow.times, events.horizon)
    levels = np.round(2 * np.log(flow.sizes / 500)).clip(-4, 3) / 2
    lower_ends = BINS[np.searchsorted(BINS, flow.spreads, "right") - 1]
    at_end, integrals = np.zeros((2, len(ends), 10))
    for side, (number, leg), regime in (
        (side, leg, regime) for side in (0, 1) for leg in enumerate(LEGS) for regime in ("tight", "wide")
    ):
        if (cell := f"{leg}_{regime}") == "narrow_tight":
            continue
        rate = np.full(len(ends), params[f"mu_{cell}"])
        integral = rate * (ends - begins)
        for source in range(10):
            name = f"{'own' if source // 5 == side else 'far'}_{LEGS[source % 5]}"
            ages = begins[:, None] - flow.times[flow.legs >> source & 1 == 1]
            for k, decay in enumerate(DECAYS, 1):
                memory = np.where(ages >= 0, np.exp(-decay * np.abs(ages)), 0).sum(axis=1)
                height = params[f"alpha_{cell}_from_{name}_{k}"] * memory
                rate = rate + height * np.exp(-decay * (ends - begins))
                integral = integral - height * np.expm1(-decay * (ends - begins)) / decay
        own, far = levels[:, side], levels[:, 1 - side]
        features = {"own_size": own, "own_size_squared": own**2, "far_size": far, "far_size_squared": far**2}
        if regime == "wide":
            features["spread"] = np.log(lower_ends / 2)
        factor = np.exp(sum(params[f"slope_{cell}_on_{name}"] * x for name, x in features.items()))
        factor *= (flow.spreads > 1) == (regime == "wide")
        at_end[:, 5 * side + number] += rate * factor
        integrals[:, 5 * side + number] += integral * factor
    return flow, at_end, integrals


def test_the_likelihood_is_the_sum_over_all_pairs(book_day):
    day, params = book_day.until(240.0), values_for(MODEL)
    flow, rates, integrals = by_all_pairs(day, params)
    assert len(set(flow.kinds)) == 10
    expected = np.log(rates[np.arange(len(flow.kinds)), flow.kinds]).sum() - integrals.sum()
    assert bh.log_likelihood(day, params, MODEL) == pytest.approx(expected, rel=1e-10)


def test_on_the_papers_events_an_intensity_is_its_cells_times_the_share_of_one_tick_moves(book_day):
    day = book_day.until(240.0)
    fit = bh.fit_map(day, MODEL)
    flow, rates, integrals = by_all_pairs(day, fit.params)
    is_move, legs = np.isin(flow.times, day.times), flow.kinds % 5
    bins, shares = np.searchsorted(BINS, flow.spreads, "right"), np.zeros(rates.shape)
    for leg in (0, 1):
        for number in set(bins):
            outcomes = is_move[(legs == leg) & (bins[:-1] == number)]
            shares[np.ix_(bins == number, [leg, 5 + leg])] = (outcomes.sum() + 0.5) / (len(outcomes) + 1)
    at_moves = (rates * shares)[np.flatnonzero(is_move), flow.kinds[is_move]]
    assert fit.score(day) == pytest.approx(np.log(at_moves).sum() - (integrals * shares).sum(), rel=1e-9)
    assert fit.score(day, changes="all") == pytest.approx(fit.loglik, rel=1e-9)


def test_changing_a_change_or_what_follows_leaves_its_intensity_as_it_was(fit):
    day = days_of(fit.events)[0].until(300.0)
    for time in flow_of(day).times[[50, 333, -20]].tolist() + day.times[[3, 6]].tolist():
        before = day.until(np.nextafter(time, 0))
        # In its place: the ask jumps three ticks, both sizes change, and a trade hits the bid.
        sizes, trade = np.append(before.sizes, before.sizes[-1:]), day.trades[:1].copy()
        sizes[-1]["time"], sizes[-1]["bid"], sizes[-1]["ask"] = time, 7, 9e4
        trade["time"], trade["side"], trade["displayed"] = time, -1, True
        other = replace(
            before,
            times=np.append(before.times, time),
            kinds=np.append(before.kinds, np.int8(-1)),
            spreads=np.append(before.spreads, before.spreads[-1] + 3),
            bids=np.append(before.bids, before.bids[-1]),
            locked=None,
            horizon=day.horizon,
            sizes=sizes,
            trades=np.append(before.trades, trade),
        )
        times = [time, time + 1e-7]
        real, changed = (diagnostics.intensities(fit, bh.Events([one]), times=times) for one in (day, other))
        np.testing.assert_allclose(changed.iloc[0], real.iloc[0], rtol=1e-12)
        assert not np.allclose(changed.iloc[1], real.iloc[1])


def test_the_map_is_stationary_in_the_logarithms(fit):
    gradient = bh.log_likelihood_and_gradient(fit.events, fit.params, fit.model)[1]
    jumps, slopes = (fit.params.filter(regex=f"^{family}_") for family in ("alpha", "slope"))
    ratios = jumps / fit.params[[f"beta_{name[-1]}" for name in jumps.index]].to_numpy()
    baselines = fit.params.filter(regex="^mu_")
    assert fit.converged
    np.testing.assert_allclose(gradient[jumps.index] * jumps, ratios - 0.15, atol=1e-3)
    np.testing.assert_allclose(gradient[slopes.index], slopes, atol=1e-2)
    np.testing.assert_allclose(gradient[baselines.index] * baselines, np.log(baselines / 0.1) / 9, atol=1e-2)


def test_flat_priors_give_the_mle(book_day):
    day = book_day.until("11:00")
    mle, mode = quietly(bh.fit_mle, day, MODEL), quietly(bh.fit_map, day, MODEL, priors="flat")
    assert mle.converged
    assert mode.loglik == pytest.approx(mle.loglik, abs=1e-3)


def test_a_design_in_single_precision_gives_the_same_fit(fit, monkeypatch):
    monkeypatch.setattr(design, "_MOST_DOUBLES", 0)
    single = bh.fit_map(fit.events, "flow")
    assert single.loglik != fit.loglik
    assert ((single.params - fit.params) / fit.stderr).abs().max() < 1e-3


def test_the_summary_sums_each_ratio_over_the_decays(fit):
    table, every = fit.summary(), fit.summary(totals=False)
    assert (len(table), len(every)) == (9 + 90 + 41, len(fit.params))
    jumps = fit.params.filter(like="alpha_widen_tight_from_own_trade")
    weights = 1 / fit.params.filter(regex="^beta").to_numpy()
    row = table.loc["ratio_widen_tight_from_own_trade"]
    error = np.sqrt(weights @ fit.covariance.loc[jumps.index, jumps.index] @ weights)
    law = stats.gamma((row["estimate"] / error) ** 2, scale=error**2 / row["estimate"])
    np.testing.assert_allclose(row, [jumps @ weights, error, *law.interval(0.9)])


def test_residuals_of_its_own_paths_pass_for_all_ten_kinds(fit):
    table = diagnostics.ks_test(fit, fit.simulate(1500, seed=1))
    assert len(table) == 10
    assert table["pvalue"].min() > 1e-3


def test_likelihoods_of_different_events_are_not_compared(fit):
    paper, flow = bh.fit_mle(fit.events), quietly(bh.fit_mle, fit.events, MODEL)
    for refused in (lambda: bh.compare([paper, flow]), lambda: bh.lr_test(paper, flow)):
        with pytest.raises(bh.InputError, match=r"different events.*held_out"):
            refused()
    with pytest.raises(bh.InputError, match="knows only one-tick moves"):
        paper.score(fit.events, changes="all")


def test_it_needs_sizes_and_says_what_is_lost_without_trades_or_on_a_coarse_clock(fit):
    day = days_of(fit.events)[0]
    with pytest.raises(bh.InputError, match="book=True"):
        bh.fit_map(bh.Events([replace(day, sizes=None, trades=None)]), "flow")
    with pytest.warns(bh.BayesHawkesWarning, match="every fall of a queue counts as a cancellation"):
        untraded = bh.fit_map(bh.Events([replace(day, trades=None)]), "flow")
    assert not untraded.params.index.str.contains("trade").any()
    with pytest.warns(bh.BayesHawkesWarning, match="within a stamp and the sizes cannot be trusted"):
        coarse = bh.fit_map(fit.simulate(1200, seed=1, clock_step=0.001), "flow")
    assert coarse.params.filter(regex="^beta").tolist() == [1000, 100, 10, 1, 0.1]


@pytest.mark.parametrize(
    ("file", "window", "expected"),
    [
        ("databento/SOUN_2025-05-02.mbp-10.csv.gz", {"start": "14:00"}, (4.68, 5.13)),
        ("databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst", {"start": "23:01"}, (4.57, 4.40)),
        ("lobster", {}, (0.46, 0.81)),
    ],
)
def test_real_held_out_scores_are_those_of_a_separate_implementation(data, file, window, expected):
    events = quietly(bh.read_events, data / file, book=True, **window)
    fit = bh.fit_map(events.until(0.6 * events.horizon), "flow")
    scores = pd.concat([diagnostics.held_out(fit, events, changes=changes) for changes in ("moves", "all")])
    np.testing.assert_allclose(scores["per_event"], expected, atol=0.02)

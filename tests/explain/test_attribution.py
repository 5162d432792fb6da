import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.explain.draws import drawn_from
from bayeshawkes.explain.quantities import quantities_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import Spans
from tests import reference
from tests.explain.shared import TRUTH, with_parents

CROSSES = np.array([[0, 0, 1, 1]] * 2 + [[1, 1, 0, 0]] * 2)


@pytest.fixture(scope="module")
def recorded():
    return with_parents(TRUTH, 8000, seed=1)


@pytest.mark.parametrize(
    ("fitter", "model"),
    [
        (bh.fit_mle, "flocking"),
        (bh.fit_mle, "regime"),
        (bh.fit_map, bh.Model(decays=[40, 25])),
    ],
)
def test_shares_match_the_true_parents(recorded, fitter, model):
    events, counts, _ = recorded
    result = fitter(events, model)
    shares, true = bh.explain.attribution(result), counts / counts.sum(axis=1, keepdims=True)
    assert list(shares.index) == list(reference.KINDS)
    assert list(shares) == ["baseline", *reference.KINDS]
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares, true, atol=0.025)
    assert shares.attrs["endogenous"] == pytest.approx(counts[:, 1:].sum() / len(events), abs=0.005)
    assert shares.attrs["cross_side"] == pytest.approx(
        (counts[:, 1:] * CROSSES).sum() / len(events), abs=0.01
    )

    rows = bh.explain.attribution(result, intervals=True).drop("all")
    assert ((rows["low"] <= true.ravel()) & (true.ravel() <= rows["high"])).mean() >= 0.85
    assert (rows["high"] - rows["low"]).max() < 0.08


def test_shares_are_the_mean_share_of_each_term_by_brute_force():
    model = bh.Model("regime", timescales=2)
    params = reference.random_params(model)
    events = bh.simulate(params, 400, model, seed=2)
    free = "mu_ask_up_tight"
    result = bh.fit_mle(events, model, fixed={name: value for name, value in params.items() if name != free})
    params, times, kinds = result.params.to_dict(), events.times, events.kinds
    wide = 1 + np.append(0, np.cumsum(np.array([1, -1, -1, 1])[kinds]))[:-1] > 1
    sums = np.zeros((4, 5))
    for i, (time, kind) in enumerate(zip(times, kinds, strict=True)):
        terms = np.append(reference.baseline_vector(params, wide[i])[kind], np.zeros(4))
        for scale in ("_1", "_2"):
            fading = np.exp(-reference.decay_vector(params, scale)[kind] * (time - times[:i]))
            terms[1:] += reference.jump_matrix(params, wide[i], scale)[kind] * np.bincount(
                kinds[:i], fading, 4
            )
        sums[kind] += terms / terms.sum()
    np.testing.assert_allclose(bh.explain.attribution(result), sums / np.bincount(kinds)[:, None], atol=1e-10)


@pytest.mark.slow
def test_a_held_half_life_is_the_median_delay_of_a_child():
    model = bh.Model("no-flocking", timescales=2)
    params = {"mu_ask": 0.2, "mu_bid": 0.2}
    for side, fast in (("ask", 0.2), ("bid", 0.05)):
        params |= {f"beta_{side}_1": 500, f"beta_{side}_2": 20}
        params |= {f"alpha_{side}_{role}_1": 500 * fast for role in ("self", "mutual")}
        params |= {f"alpha_{side}_{role}_2": 20 * 0.1 for role in ("self", "mutual")}
    assert set(params) == set(model.parameters)
    events, _, delays = with_parents(params, 6000, seed=1, scales=("_1", "_2"))
    found = bh.explain.table(
        bh.fit_map(events, bh.Model("no-flocking", decays=[500, 20])),
        names=["half_life_ask", "half_life_bid"],
    )
    true = [np.median(delays[delays[:, 0] // 2 == side, 1]) for side in range(2)]
    np.testing.assert_allclose(found.numbers.iloc[:2, 0], true, rtol=0.15)


def test_a_spans_influence_is_what_leaving_it_out_undoes(fit):
    quantities, events = quantities_of(drawn_from(fit)), fit.events
    length, changes = events.horizon / len(quantities.influences), []
    for span in range(0, 120, 6):
        rest = [events.until(span * length)] if span else []
        without = bh.Events.concat([*rest, events.between((span + 1) * length, events.horizon)])
        changes.append(quantities.values - quantities_of(drawn_from(bh.fit_mle(without))).values)
    error = np.linalg.norm(changes - quantities.influences[::6], axis=0) / np.linalg.norm(changes, axis=0)
    assert np.median(error) < 0.1
    assert error[quantities.names.index("share_endogenous")] < 0.1


def test_memories_run_on_from_span_to_span():
    days, structure = days_of(bh.simulate(reference.STUDY, 200, seed=1)), structure_of(bh.Model())
    scores, gradients = score_timeline(
        Spans(days, structure, 50).as_days(), structure, structure.values(reference.STUDY)
    )
    value, gradient = bh.log_likelihood_and_gradient(bh.Events(days), reference.STUDY)
    assert scores.sum() == pytest.approx(value)
    np.testing.assert_allclose(gradients.sum(axis=0), gradient)


def test_a_users_source_is_a_cause_but_not_an_endogenous_one():
    news = pd.DataFrame({"time": np.arange(5.0, 3000, 10), "source": "news"})
    model = bh.Model(sources=["news"])
    params = {name: TRUTH.get(name, 0.0) for name in model.parameters}
    params |= {"alpha_ask_up_tight_from_news": 20.0, "alpha_ask_up_wide_from_news": 20.0}
    series = bh.simulate(TRUTH, 3000, seed=1).with_sources(news)
    result = bh.fit_mle(bh.simulate(params, 3000, model, seed=2, series=series), model)
    shares, counts = bh.explain.attribution(result), result.events.counts[list(reference.KINDS)]
    assert shares.loc["ask_up", "news"] * counts["ask_up"] == pytest.approx(len(news) * 20 / 40, rel=0.2)
    outside = (shares[["baseline", "news"]].sum(axis=1) * counts).sum() / counts.sum()
    assert shares.attrs["endogenous"] == pytest.approx(1 - outside)
    assert bh.explain.response(result, "news", [0.5], draws=20, seed=1)["observed"].item() > 0.1


@pytest.mark.slow
def test_the_interval_clock_gives_the_parents_of_exact_times():
    fast = {name: value * (1 if name.startswith("mu") else 30) for name, value in TRUTH.items()}
    exact, coarse = (bh.simulate(fast, 3000, seed=1, clock_step=step) for step in (None, 0.001))
    found = bh.explain.attribution(bh.fit_mle(coarse, bh.Model(clock="interval")))
    np.testing.assert_allclose(found, bh.explain.attribution(bh.fit_mle(exact)), atol=0.02)


def test_flow_has_a_row_for_each_of_its_kinds(flow):
    shares = bh.explain.attribution(flow)
    assert shares.shape == (10, 11)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    counts = flow.events.flow["kind"].value_counts()[shares.index]
    assert shares.attrs["endogenous"] == pytest.approx(1 - shares["baseline"] @ counts / counts.sum())


def test_a_posterior_agrees_with_its_fit(saved_posterior):
    sampled, fitted = (
        bh.explain.attribution(result, intervals=True)
        for result in (saved_posterior, bh.fit_mle(saved_posterior.events))
    )
    np.testing.assert_allclose(sampled, fitted, atol=0.06)


def test_a_kind_with_no_event_has_no_shares():
    times = np.sort(np.random.default_rng(1).uniform(0, 100, 60))
    events = bh.Events.from_arrays(times, ["ask_up", "bid_up"] * 30, 100)
    result = bh.fit_mle(events, "no-flocking", fixed={"beta_ask": 5, "beta_bid": 5})
    assert bh.explain.attribution(result).isna().all(axis=1).tolist() == [False, True, False, True]
    assert "no events" in [text.get_text() for text in bh.plots.attribution(result).axes[0].texts]


def test_only_a_result_is_taken(fit):
    with pytest.raises(bh.InputError, match="Expected a fit or a posterior"):
        bh.explain.attribution(fit.events)

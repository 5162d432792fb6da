from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes.events import days_of
from bayeshawkes.events.flow import flow_of, size_levels
from bayeshawkes.events.kinds import FLOW_KINDS, LEGS
from bayeshawkes.simulation.flow_kernel import _resized

DECAYS = [200.0, 2.0]
BASELINES = {"widen": 0.3, "narrow": 2.0, "add": 1.5, "cancel": 1.2, "trade": 0.4}


@pytest.fixture(scope="module")
def book(book_day):
    return book_day.until("11:30")


def flow_model(**options):
    return bh.Model("flow", decays=DECAYS, **options)


def quiet(model, **changes):
    """Baselines alone, but for the changes."""
    names = [name for name in model.parameters if not name.startswith("beta")]
    return {name: BASELINES[name.split("_")[1]] if name.startswith("mu") else 0.0 for name in names} | changes


def lively(model):
    rng, params = np.random.default_rng(1), quiet(model)
    for name in params:
        if name.startswith("alpha"):
            params[name] = rng.exponential(0.02) * DECAYS[int(name[-1]) - 1]
        elif name.startswith("slope"):
            params[name] = rng.normal(0, 0.1)
    return params | {"alpha_widen_tight_from_own_trade_1": 150.0, "slope_narrow_wide_on_spread": 1.0}


def rescaled_waits(path, params, median):
    """Each kind's compensator between its changes, straight from the definition."""
    flow, decays = flow_of(days_of(path)[0]), np.array(DECAYS)
    levels = size_levels(flow.sizes, median) / 2
    memories, waits = np.zeros((len(flow.times), 10, 2)), np.diff(flow.times, prepend=0)
    for i in range(1, len(waits)):
        fired = flow.legs[i - 1] >> np.arange(10) & 1
        memories[i] = memories[i - 1] * np.exp(-decays * waits[i - 1]) + fired[:, None]
    integrals = memories * (-np.expm1(-decays * waits[:, None]) / decays)[:, None]
    lower_ends = np.array([1, 2, 3, 4, 6, 9, 14, 21, 32])
    spread = np.log(lower_ends[np.searchsorted(lower_ends, flow.spreads[:-1], "right") - 1] / 2)
    for kind in range(10):
        side, leg = divmod(kind, 5)
        own, far, spent = levels[:-1, side], levels[:-1, 1 - side], np.zeros(len(waits))
        features = {"own_size": own, "own_size_squared": own**2, "far_size": far, "far_size_squared": far**2}
        for regime, is_open in (("tight", flow.one_tick[:-1]), ("wide", ~flow.one_tick[:-1])):
            if f"mu_{(cell := f'{LEGS[leg]}_{regime}')}" not in params:
                continue
            sources = [f"{'own' if code // 5 == side else 'far'}_{LEGS[code % 5]}" for code in range(10)]
            jumps = [[params[f"alpha_{cell}_from_{source}_{k}"] for k in (1, 2)] for source in sources]
            tilt = sum(params[f"slope_{cell}_on_{name}"] * value for name, value in features.items())
            tilt = tilt + params.get(f"slope_{cell}_on_spread", 0) * spread
            spent += is_open * np.exp(tilt) * (params[f"mu_{cell}"] * waits + (integrals * jumps).sum((1, 2)))
        if LEGS[leg] in ("cancel", "trade"):
            spent *= flow.sizes[:-1, side] > np.gcd.reduce(flow.sizes.astype(int), axis=None)
        yield FLOW_KINDS[kind], np.diff(np.cumsum(spent)[flow.kinds == kind], prepend=0)


def test_a_path_has_the_intensities_of_the_definition(book):
    model = flow_model(median_size=500)
    path = bh.simulate(lively(model), 1500, model, seed=1, levels=book)
    for kind, waits in rescaled_waits(path, lively(model), 500):
        assert len(waits) > 400, kind
        assert stats.kstest(waits, "expon").pvalue > 0.002, kind


def test_a_path_is_a_sound_book_that_replays_like_a_real_one(book, tmp_path):
    model = flow_model()
    path = bh.simulate(lively(model), 600, model, seed=2, levels=book, start="2024-01-02 10:00")
    assert path == bh.simulate(lively(model), 600, model, seed=2, levels=book, start="2024-01-02 10:00")
    quotes, trades = path.book, path.trades
    assert len(quotes) == len(path.flow) + 1
    assert (quotes["ask"] > quotes["bid"]).all()
    assert (quotes[["bid_size", "ask_size"]] > 0).all(axis=None)
    before = quotes.iloc[np.searchsorted(quotes["time"], trades["time"]) - 1].reset_index()
    beyond = np.where(
        trades["side"] == "buy", trades["price"] - before["ask"], before["bid"] - trades["price"]
    )
    assert set(np.round(beyond / 0.01)) <= {0, 1}
    assert all("trade" not in note for note in path.audit.warnings)
    assert 0 < bh.measure_fills(path).table.loc["sell_best", "all"] < 1
    path.save(tmp_path / "path.nc")
    assert bh.load(tmp_path / "path.nc") == path


def test_a_path_goes_on_from_the_last_book_and_the_memories(book):
    model = flow_model()
    params = quiet(model, alpha_add_tight_from_own_trade_2=100.0, alpha_add_wide_from_own_trade_2=100.0)
    params |= {"mu_trade_tight": 0.0, "mu_trade_wide": 0.0, "mu_widen_tight": 0.0, "mu_widen_wide": 0.0}
    trade = book.flow.query("kind == 'ask_trade'")["time"].iloc[-1]
    history = book.between(trade - 1e-6, trade)
    paths = [bh.simulate(params, 0.5, model, seed, history, levels=book) for seed in range(40)]
    assert paths[0].book.iloc[0, 2:].tolist() == history.book.iloc[-1, 2:].tolist()
    adds = np.mean([(path.flow["kind"] == "ask_add").sum() for path in paths])
    assert adds == pytest.approx(0.75 + 50 * (1 - np.exp(-1)), abs=3)


def test_periods_series_and_halts_shape_a_path(book):
    model = flow_model(time_of_day=["10:00", "10:05"], covariates=["vix"], sources=["news"])
    series = book.until(600).with_covariates(pd.DataFrame({"time": [0, 200, 400], "vix": [0, 1, 0]}))
    series = series.with_sources(pd.DataFrame({"time": [100.0, 100.0], "source": "news"}))
    params = quiet(model)
    for regime in ("tight", "wide"):
        params[f"mu_add_{regime}_at_1005"] = 6.0
        params[f"slope_add_{regime}_on_vix"] = np.log(2)
        params[f"alpha_add_{regime}_from_news_2"] = 300.0
    path = bh.simulate(params, 600, model, seed=3, levels=book, series=series)
    adds = path.flow.query("kind in ('ask_add', 'bid_add')")["time"]
    counts = np.histogram(adds, [0, 100, 105, 200, 300, 400, 600])[0]
    expected = np.array([300, 615, 285, 600, 2400, 2400])
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all(), counts


def test_a_replicate_keeps_the_halts_and_the_coarse_clock(book):
    from bayeshawkes.model.model import structure_of
    from bayeshawkes.simulation.paths import replicate

    model = flow_model(median_size=500)
    day = replace(days_of(book.until(300))[0], unobserved=np.array([[100.0, 200.0]]), resolution=1e-3)
    structure, days = structure_of(model), days_of(bh.Events([day]))
    path = replicate(days, structure, structure.values(lively(model)), np.random.default_rng(1))
    assert not path.book["time"].between(100.001, 199.999).any()
    np.testing.assert_allclose(path.trades["time"], path.trades["time"].round(3), rtol=0, atol=1e-9)
    assert (path.flow["kind"] == "ask_trade").sum() > 50


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"max_events": 500}, "cap of 500 changes"),
        ({"alpha_add_tight_from_own_add_1": 900.0, "alpha_add_wide_from_own_add_1": 900.0}, {}, "ran away"),
    ],
)
def test_a_runaway_stops_with_a_warning(book, changes, options, message):
    with pytest.warns(bh.BayesHawkesWarning, match=message):
        path = bh.simulate(quiet(flow_model(), **changes), 1000, flow_model(), 1, levels=book, **options)
    assert path.horizon == path.book["time"].iloc[-1] < 1000


def test_a_path_that_dies_in_a_regime_without_baselines_says_so(book):
    params = quiet(flow_model(), **{f"mu_{leg}_wide": 0.0 for leg in LEGS})
    with pytest.warns(bh.BayesHawkesWarning, match="stands still"):
        bh.simulate(params, 5000, flow_model(), 1, levels=book)


def test_without_a_book_or_without_trades(book):
    with pytest.raises(bh.InputError, match="levels="):
        bh.simulate(quiet(flow_model()), 10, flow_model())
    model = flow_model(median_size=500)
    bare = bh.Events([replace(days_of(book)[0], trades=None)])
    path = bh.simulate(quiet(model), 100, model, 1, levels=bare)
    assert not hasattr(path, "trades")
    assert set(path.flow["kind"]) == {kind for kind in FLOW_KINDS if "trade" not in kind}


@pytest.mark.parametrize(
    ("size", "before", "after", "as_drawn", "expected"),
    [
        (600, 200, 300, False, 900),
        (100, 900, 1000, False, 200),
        (200, 1000, 100, False, 100),
        (9000, 3000, 2000, True, 2000),
        (9000, 3000, 4000, True, 12_000),
    ],
)
def test_a_size_keeps_whole_lots_and_the_drawn_direction(size, before, after, as_drawn, expected):
    assert _resized(float(size), float(before), float(after), 100.0, as_drawn) == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeshawkes.BayesHawkesWarning")
@pytest.mark.parametrize(
    ("file", "start"),
    [("SOUN_2025-05-02.mbp-10.csv.gz", "14:00"), ("esh4-glbx-mdp3-20231225.mbo.dbn.zst", "23:01")],
)
def test_paths_look_like_the_real_session(data, file, start):
    from bayeshawkes.diagnostics.predictive import statistics

    events = bh.read_events(data / "databento" / file, start=start, book=True)
    events = events.until(0.6 * events.horizon)
    fit = bh.fit_map(events, "flow")
    paths = [fit.simulate(events.horizon, seed) for seed in range(9)]
    figures = pd.DataFrame(statistics(own) | {"moves": len(own.changes)} for own in (events, *paths))
    figures = figures[["moves", "one_tick_share", "mid_variance_0.01s", "mid_variance_1s"]]
    assert (figures[1:].median() / figures.iloc[0]).between(0.75, 1.3).all()

import os

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes
from bayeshawkes.workflows import batch
from bayeshawkes.workflows.day_rows import Method, day_row
from bayeshawkes.workflows.example import PARAMS


@pytest.fixture
def fitted(monkeypatch):
    """The (file, model) pairs that were fitted since the list was last cleared."""
    calls, original = [], batch._fit_file

    def recording(job):
        calls.extend((os.path.basename(job.path), model.name) for model in job.models)
        return original(job)

    monkeypatch.setattr(batch, "_fit_file", recording)
    return calls


def test_each_row_is_the_fit_of_its_file(day_files, tmp_path):
    files = day_files(3)
    table = bh.fit_batch(files, tmp_path / "out", models=["flocking", "no-flocking"], workers=2)
    assert len(table) == 6
    for row in table.itertuples():
        fit = bh.fit_mle(bh.read_events(row.file), row.model)
        assert (row.loglik, row.beta_ask, row.stderr_mu_bid) == pytest.approx(
            (fit.loglik, fit.params["beta_ask"], fit.stderr["mu_bid"]), rel=1e-9
        )
    assert pd.read_csv(tmp_path / "out/results.csv")["loglik"].tolist() == pytest.approx(table["loglik"])
    assert (tmp_path / "out/parameters.png").stat().st_size > 10_000


@pytest.mark.filterwarnings("ignore::bayeshawkes.BayesHawkesWarning")
def test_a_row_keeps_the_warning_of_a_coarse_clock(tmp_path):
    write_quotes(bh.simulate(PARAMS, 5000, "flocking-split", seed=1, clock_step=0.001), tmp_path / "day.csv")
    (warnings,) = bh.fit_batch(tmp_path / "day.csv", tmp_path / "out")["warnings"]
    assert "partly measures the clock" in warnings


@pytest.mark.slow
def test_a_modes_intervals_let_slopes_cross_zero_and_nothing_else(book_day):
    day, model = book_day.until("10:40"), bh.Model("regime", imbalance=True)
    row = pd.Series(day_row(day, model, Method("map")))
    names = pd.Index(model.parameters)
    estimate = row[names].to_numpy(float)
    low, high = (row[prefix + names].to_numpy(float) for prefix in ("q5_", "q95_"))
    slopes = names.str.startswith("slope")
    assert (slopes & (low < 0) & (estimate > 0)).any()
    assert (estimate - low)[slopes] == pytest.approx((high - estimate)[slopes], nan_ok=True)
    assert not (low[~slopes] < 0).any()


def test_a_file_of_several_days_gives_a_row_for_each(tmp_path):
    write_quotes(bh.example_events(days=2), tmp_path / "both.csv")
    table = bh.fit_batch(tmp_path / "both.csv", tmp_path / "out")
    assert table["date"].tolist() == ["2024-01-02", "2024-01-03"]


@pytest.mark.slow
def test_a_rerun_does_only_what_is_missing_or_changed(day_files, tmp_path, fitted):
    files = day_files(2)
    out = files[0].parent / "out"  # inside the folder of inputs

    def rerun(**options):
        fitted.clear()
        return bh.fit_batch(files[0].parent, out, workers=1, **options)

    first = rerun()
    pd.testing.assert_frame_equal(rerun(), first)
    assert fitted == []
    for part in (out / "parts").iterdir():
        part.write_text("{")
    pd.testing.assert_frame_equal(rerun(), first)
    write_quotes(bh.example_events(seed=5), files[1])
    assert rerun()["loglik"][1] != first["loglik"][1]
    assert fitted == [("01.csv", "flocking")]
    rerun(models=["flocking", "aliased"])
    assert fitted == [("00.csv", "aliased"), ("01.csv", "aliased")]
    for changed in ({"end": "14:00"}, {"end": "14:00", "models": bh.Model("no-self", name="flocking")}):
        rerun(**changed)
        assert len(fitted) == 2


def test_a_bad_file_is_a_row_and_is_tried_again(day_files, tmp_path):
    good, bad, thin = day_files(3)
    content = bad.read_text()
    bad.write_text("")
    write_quotes(bh.example_events().until(30), thin)
    with pytest.warns(bh.BayesHawkesWarning, match="2 of 3 fits failed"):
        table = bh.fit_batch([good, bad, thin], tmp_path / "out", workers=1)
    assert table["converged"].tolist() == [True, False, False]
    assert "empty" in table["error"][1]
    assert "Too few events" in table["error"][2]
    bad.write_text(content)
    assert bh.fit_batch([good, bad], tmp_path / "out", workers=1)["converged"].all()


def test_symbols_and_file_names_stay_text(day_files, tmp_path, monkeypatch):
    (file,) = day_files(1)
    monkeypatch.chdir(tmp_path)
    pd.read_csv(file).assign(symbol="@SUM($A$1)").to_csv("=1+1.csv", index=False)
    assert bh.fit_batch("=1+1.csv", "out")["symbol"].tolist() == ["@SUM($A$1)"]
    assert pd.read_csv("out/results.csv").loc[0, ["file", "symbol"]].tolist() == ["'=1+1.csv", "'@SUM($A$1)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nuts", "sampling": {"drawz": 5}}, "Did you mean 'draws'"),
        ({"priors": {"mu": "Exponential(1)"}}, "no use for priors"),
        ({"strat": "10:00"}, "Did you mean 'start'"),
        ({"models": ["regime", bh.Model(name="regime")]}, "its own"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.fit_batch("any.csv", tmp_path, **options)


@pytest.mark.slow
def test_a_posterior_and_a_mode_for_each_day(day_files, tmp_path, fitted):
    files, out = day_files(2), tmp_path / "out"
    tables = {method: bh.fit_batch(files, out, method=method, workers=1) for method in ("map", "nuts")}
    day = bh.read_events(files[1])
    expected, row = bh.sample(day, seed=1).summary().loc["beta_ask"], tables["nuts"].iloc[1]
    assert row[["beta_ask", "q5_beta_ask", "q95_beta_ask"]].tolist() == pytest.approx(
        expected[["mean", "q5", "q95"]].tolist(), abs=0.2 * expected["sd"]
    )
    assert row["converged"] and row["r_hat"] < 1.01 and row["ess_bulk"] > 400
    assert tables["map"]["beta_ask"][1] == pytest.approx(bh.fit_map(day).params["beta_ask"])
    assert tables["map"]["q95_beta_ask"][1] == pytest.approx(expected["q95"], abs=0.5 * expected["sd"])
    assert all(ax.collections for ax in bh.plots.parameters_over_time(tables["nuts"]).axes)

    fitted.clear()
    pd.testing.assert_frame_equal(bh.fit_batch(files, out, method="nuts", workers=1), tables["nuts"])
    assert fitted == []
    bh.fit_batch(files[0], out, method="nuts", seed=1, workers=1)
    assert len(fitted) == 1


@pytest.mark.slow
def test_the_order_flow_is_bound_to_each_days_own_clock(book_day, tmp_path):
    path = bh.fit_map(book_day.until("11:00"), "flow").simulate(1500, seed=1, clock_step=0.001)
    path.save(tmp_path / "day.nc")
    with pytest.warns(bh.BayesHawkesWarning, match="1 of 1 fits come with a warning"):
        table = bh.fit_batch(
            [tmp_path / "day.nc"], tmp_path / "out", models=["flow"], method="map", workers=1
        )
    row = table.iloc[0]
    assert not row["error"]
    assert row["beta_1"] == 1000
    assert "cannot be trusted" in row["warnings"]

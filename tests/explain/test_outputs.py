"""The plots, the command, and half-lives and ratios by day."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayeshawkes as bh
from bayeshawkes.workflows.day_rows import Method, day_row, with_derived
from tests.explain.shared import TRUTH

NAMES = ("kernels", "attribution", "response", "volatility", "stability")


@pytest.fixture(scope="module")
def other():
    return bh.fit_mle(bh.simulate(TRUTH, 1000, seed=2))


def drawn(ax):
    return [np.asarray(line.get_ydata(), float) for line in ax.lines]


def shows(ax, values):
    return any(line.shape == np.shape(values) and np.allclose(line, values) for line in drawn(ax))


def test_each_plot_draws_its_table_into_a_given_axes(fit, other):
    figure = Figure()
    kernels, shares, response, volatility, contrast, stability = figure.subplots(6)
    assert bh.plots.kernels(fit, cells="ask_up_tight", ax=kernels) is figure
    curve = bh.explain.kernels(fit, held=True).query("cell == 'ask_up_tight' and source == 'bid_down'")
    assert shows(kernels, curve["value"])
    # The truth has no tail, and the prior's is not drawn.
    overlay = next(line for line in drawn(kernels) if len(line) and np.isclose(line, curve["held"]).any())
    assert np.isfinite(overlay[curve["lag"].between(0.001, 0.05)]).all()
    assert np.isnan(overlay[curve["lag"] > 1]).all()
    assert (kernels.get_xscale(), kernels.get_yscale()) == ("log", "log")

    bh.plots.attribution(fit, ax=shares)
    np.testing.assert_allclose(shares.collections[0].get_array(), bh.explain.attribution(fit))

    bh.plots.response(fit, "ask_up", draws=3, seed=1, ax=response)
    assert shows(response, bh.explain.response(fit, "ask_up", draws=3, seed=1)["model"])
    bh.plots.volatility(fit, draws=3, seed=1, ax=volatility)
    assert shows(volatility, bh.explain.volatility(fit, draws=3, seed=1)["observed"])

    bh.plots.contrast(fit, other, names="mu_ask", ax=contrast)
    first, second = fit.params["mu_ask"], other.params["mu_ask"]
    assert contrast.lines[-1].get_xdata().item() == pytest.approx(200 * (second - first) / (first + second))
    bh.plots.stability(fit, names="half_life_ask", ax=stability)
    assert shows(stability, bh.explain.stability(fit).loc["half_life_ask", "value"])
    assert len(figure.axes) == 6


def test_a_mirrored_model_draws_one_side(flow):
    assert [ax.get_title()[:4] for ax in bh.plots.kernels(flow).axes] == ["ask_"] * 9


@pytest.mark.parametrize("name", [*NAMES, "contrast"])
def test_a_plot_refuses_what_is_not_its_own(fit, name):
    for stranger in (fit.events, fit.summary()):
        with pytest.raises(bh.InputError, match=f"explain.{name} gives"):
            getattr(bh.plots, name)(stranger)


def test_the_command_writes_every_figure_and_table(shell, fit, other):
    fit.save("fit.nc")
    other.save("other.nc")
    options = ["--out", "out", "--draws", 5, "--seed", 1, "--format", "pdf", "--parts", 2]
    ran = shell("explain", "fit.nc", "--contrast", "other.nc", *options)
    assert ran.code == 0, ran.err
    assert "are triggered by other events" in ran.out
    for name in (*NAMES, "contrast"):
        assert Path(f"out/{name}.pdf").read_bytes().startswith(b"%PDF")
    written = pd.read_csv("out/contrast.csv", index_col="quantity")
    np.testing.assert_allclose(written, bh.explain.contrast(fit, other))
    assert Path("out/table.tex").read_text() == bh.explain.table({"first": fit, "second": other}).to_latex()

    ran = shell("explain", "fit.nc", "--kind", "bid_up", "--lags", "0.1,1", "--json", *options)
    expected = bh.explain.response(fit, "bid_up", [0.1, 1], draws=5, seed=1)
    assert [row["model"] for row in json.loads(ran.out)["response"]] == expected["model"].tolist()
    assert {path.stem for path in Path("out").iterdir()} == {*NAMES, "table"}


def test_the_command_says_what_causes_the_price_moves_of_flow(shell, flow):
    flow.save("flow.nc")
    ran = shell("explain", "flow.nc", "--draws", 1, "--seed", 1, "--parts", 2, "--kind", "trade")
    assert ran.code == 0, ran.err
    printed = next(line for line in ran.out.splitlines() if line.startswith("from_trades")).split()[1:]

    name = "share_moves_from_trades"
    whole = bh.explain.table({"flow": flow}, names=[name]).numbers.loc[name, "flow"]
    parts = pd.read_csv("explained/stability.csv", index_col="quantity").loc[name]
    expected = [*whole[["estimate", "low", "high"]], *parts["value"], parts["p_adjusted"].iloc[0]]
    assert list(map(float, printed)) == pytest.approx(expected, abs=0.0006)
    assert "mu_widen_tight " not in ran.out
    assert "table.csv" in ran.out


@pytest.mark.parametrize(
    "flags",
    [("--format", "doc"), ("--kind", "trade"), ("--lags", "soon"), ("--parts", "1"), ("--steps", "0")],
)
def test_the_command_refuses_bad_input_and_writes_nothing(shell, fit, flags):
    fit.save("fit.nc")
    ran = shell("explain", "fit.nc", *flags)
    assert (ran.code, ran.err.count("error: "), Path("explained").exists()) == (2, 1, False)


def test_a_days_row_has_its_half_lives_and_ratios(fit):
    row = day_row(fit.events, bh.Model(), Method())
    beta, error = fit.params["beta_ask"], fit.stderr["beta_ask"]
    assert row["half_life_ask"] == pytest.approx(np.log(2) / beta)
    assert row["stderr_half_life_ask"] == pytest.approx(np.log(2) * error / beta**2, rel=0.1)
    assert row["ratio_ask_widen"] == pytest.approx(fit.params["alpha_ask_widen"] / beta)
    assert with_derived(fit.params.to_dict(), bh.Model())["ratio_ask_widen"] == row["ratio_ask_widen"]

    held = day_row(fit.events, bh.Model(decays=[40, 25]), Method("map"))
    assert held["q5_half_life_ask"] < held["half_life_ask"] < held["q95_half_life_ask"]
    assert held["ratio_ask_widen"] == pytest.approx(row["ratio_ask_widen"], rel=0.1)


def test_half_lives_are_drawn_day_by_day(fit):
    ax = bh.plots.parameters_over_time({"a": fit}, names=["half_life_ask"]).axes[0]
    assert shows(ax, [np.log(2) / fit.params["beta_ask"]])

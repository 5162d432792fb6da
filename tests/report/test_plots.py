from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayeshawkes as bh
from bayeshawkes import diagnostics, plots
from bayeshawkes.report.export import write_csv
from bayeshawkes.report.style import legible, png, save_figure
from tests.released.figures import FOLDER


def drawn(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata()


@pytest.mark.slow
def test_every_plot_renders_with_labelled_axes(analysis, book_day):
    fit, posterior = analysis.mle, analysis.posterior
    panel = pd.DataFrame([fit.params] * 2).assign(symbol="A", model="flocking", loglik=0.0, date="")
    halves = fit.events.until("12:00"), fit.events.between("12:00", "14:00")
    replayed = bh.backtest(bh.fit_mle(book_day.until("10:40")), book_day.until("11:00"))
    figures = {
        "attribution": plots.attribution(fit),
        "contrast": plots.contrast(*(bh.fit_mle(half) for half in halves)),
        "fills": plots.fills(bh.measure_fills(book_day)),
        "intensities": plots.intensities(fit, start="10:30", end="10:31"),
        "kernels": plots.kernels(fit),
        "latency": plots.latency(replayed.by_latency([0, 0.01])),
        "multi_start": plots.multi_start(
            diagnostics.multi_start(fit.events, starts=2, seed=1), fit, posterior
        ),
        "parameters_over_time": plots.parameters_over_time(panel.reset_index(drop=True)),
        "policy": plots.policy(replayed.policy),
        "posterior": plots.posterior(posterior, fit, analysis.map),
        "predictive": plots.predictive(*analysis.checks.values()),
        "profile": plots.profile(fit, posterior),
        "qq": plots.qq([fit, posterior]),
        "reliability": plots.reliability(fit),
        "response": plots.response(fit, "ask_up", draws=5, seed=1),
        "stability": plots.stability(fit),
        "utility": plots.utility(analysis.orders),
        "volatility": plots.volatility(fit, draws=5, seed=1),
    }
    assert list(figures) == plots.__all__
    for figure in figures.values():
        assert isinstance(figure, Figure)
        assert png(figure, dpi=30).startswith(b"\x89PNG")
        assert figure.axes[0].get_ylabel() or figure.get_supylabel()
        assert figure.axes[-1].get_xlabel() or figure.get_supxlabel()


def test_the_profile_peaks_at_the_estimate(analysis):
    curve = drawn(plots.profile(analysis.mle).axes[0], "profile likelihood")
    assert curve[curve[:, 1].argmax()] == pytest.approx([analysis.mle.params["beta_ask"], 0], abs=1e-4)


def test_qq_has_a_row_for_each_model_and_keeps_the_tail(analysis):
    right, wrong = analysis.fits["flocking-split"], analysis.fits["no-flocking"]
    axes = plots.qq([right, wrong]).axes
    residuals = diagnostics.residuals(right).query("kind == 'ask_down'")["residual"]
    good, bad = axes[1].lines[1].get_xydata(), axes[5].lines[1].get_xydata()
    assert len(axes) == 8
    assert good[-1, 1] == residuals.max()
    assert np.median(good[:, 1] / good[:, 0]) == pytest.approx(1, abs=0.2)
    assert np.median(bad[:, 1] / bad[:, 0]) < 0.7


def test_utility_curves_peak_at_the_best_sizes(analysis):
    figure = plots.utility(analysis.orders)
    for action, size in analysis.orders["size"].items():
        curve = drawn(figure.axes[0], action)
        assert curve[curve[:, 1].argmax(), 0] == pytest.approx(size, rel=0.02)
    assert "only an illustration" in figure.get_supxlabel()


def test_a_fit_with_no_profile_is_refused(analysis):
    with pytest.raises(bh.InputError, match="fit_mle"):
        plots.profile(analysis.map)


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(tmp_path):
    cells = ["=1+1", "+1", "-A1", "@A1", "\t=1", " =1", "a\r=1", "plain"]
    write_csv(pd.DataFrame({"text": cells, "number": -1.5}), tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["text"].tolist() == [f"'{cell}" for cell in cells[:6]] + cells[6:]
    assert (table["number"] == -1.5).all()


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_a_plot_of_one_panel_draws_into_the_given_axes_and_nowhere_else(analysis):
    fit, posterior = analysis.mle, analysis.posterior
    one_decay = bh.fit_mle(fit.events, bh.Model(fixed={"beta_bid": 400}))
    searches = pd.DataFrame({"beta_ask": [300.0], "loglik": one_decay.loglik - 1})
    for draw in (
        partial(plots.intensities, fit, start="10:30", end="10:31"),
        partial(plots.reliability, fit),
        partial(plots.utility, analysis.orders),
        partial(plots.profile, one_decay),
        partial(plots.multi_start, searches, one_decay),
        partial(plots.posterior, posterior, fit, names=["beta_ask"]),
        partial(plots.parameters_over_time, posterior, names="beta_ask"),
    ):
        figure = Figure()
        mine, other = figure.subfigures(1, 1).subplots(1, 2)
        other.set_title("untouched", fontsize=20)
        assert draw(ax=mine) is figure
        assert mine.lines and mine.get_legend() and mine.get_xlabel() and mine.get_ylabel()
        assert (other.has_data(), other.title.get_fontsize()) == (False, 20)
        assert (len(figure.axes), figure.legends, figure.texts) == (2, [], [])


def test_axes_that_cannot_hold_the_plot_are_refused(analysis):
    axes = Figure().subplots(2)
    with pytest.raises(bh.InputError, match="12 panels"):
        plots.posterior(analysis.posterior, ax=axes[0])
    with pytest.raises(bh.InputError, match="one Matplotlib Axes"):
        plots.utility(analysis.orders, ax=axes)


def test_two_posteriors_are_laid_over_each_other():
    first, second = (bh.load(FOLDER / name) for name in ("posterior.nc", "imbalance-posterior.nc"))
    figure = plots.posterior(first, second)
    panels = {ax.get_xlabel().split()[0]: ax for ax in figure.axes}
    assert set(panels) == {*first.model.parameters, *second.model.parameters}
    assert len(set(legend(figure))) == 2
    assert second.model.name in legend(figure)[1]
    for result, bars in zip((first, second), panels["beta_ask"].containers, strict=True):
        mean = sum(bar.get_center()[0] * bar.get_width() * bar.get_height() for bar in bars)
        assert mean == pytest.approx(result.summary().loc["beta_ask", "mean"], rel=0.01)
    assert len(set(legend(plots.posterior(first, first)))) == 2


def test_a_hierarchical_posterior_is_drawn_day_by_day():
    posterior = bh.load(FOLDER / "hierarchical.nc")
    varying, shared = plots.parameters_over_time(posterior, names=["mu_ask", "beta_ask"]).axes
    draws = posterior.idata["posterior"]["mu_ask_by_day"]
    assert list(varying.lines[0].get_ydata()) == pytest.approx(draws.mean(["chain", "draw"]).values)
    band = varying.collections[0].get_paths()[0].vertices[:, 1]
    assert np.unique(band) == pytest.approx(np.unique(draws.quantile([0.05, 0.95], ["chain", "draw"])))
    assert (varying.get_title(), "shared" in shared.get_title()) == ("mu_ask", True)


def test_a_fit_for_each_day_is_drawn_as_one_series():
    fits = [bh.fit_mle(day) for day in bh.example_events(days=2).days]
    (ax,) = plots.parameters_over_time(fits, names=["mu_bid"]).axes
    assert list(ax.lines[0].get_ydata()) == [fit.params["mu_bid"] for fit in fits]
    for wrong in (fits[0].events, fits[0].summary(), "results.csv"):
        with pytest.raises(bh.InputError):
            plots.parameters_over_time(wrong)


@pytest.mark.parametrize(
    ("name", "start"), [("p.pdf", b"%PDF"), ("p.SVG", b"<?xml"), ("p.png", b"\x89PNG"), ("p", b"\x89PNG")]
)
def test_a_figure_is_saved_in_the_format_of_its_name(tmp_path, name, start):
    save_figure(Figure(), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_unknown_format_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(bh.InputError, match="pdf"):
        save_figure(Figure(), tmp_path / "p.docx")
    assert list(tmp_path.iterdir()) == []


def test_the_order_flow_has_its_kinds_drawn_and_a_legible_number_of_panels(book_day):
    day = book_day.until("10:30")
    flow, paper = bh.fit_map(day, "flow"), bh.fit_mle(day)
    titles = [ax.get_title() for ax in bh.plots.qq([paper, flow]).axes if ax.get_visible()]
    assert titles == [*day.counts.index, *day.flow["kind"].cat.categories]
    lines = bh.plots.intensities(flow, end=60).axes[0].get_lines()
    assert [line.get_label() for line in lines] == ["ask_widen", "ask_narrow", "bid_widen", "bid_narrow"]
    name = "ratio_widen_tight_from_own_trade"
    (line,) = bh.plots.posterior(flow, names=[name]).axes[0].get_lines()
    assert line.get_xdata()[0] == pytest.approx(flow.summary().loc[name, "estimate"])
    assert len(legible(flow.model.parameters)) == 9 + 41

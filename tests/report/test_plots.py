import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayeshawkes as bh
from bayeshawkes import diagnostics, plots
from bayeshawkes.report.export import write_csv
from bayeshawkes.report.style import png


def drawn(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata()


def test_every_plot_renders_with_labelled_axes(analysis, book_day):
    fit, posterior = analysis.mle, analysis.posterior
    panel = pd.DataFrame([fit.params] * 2).assign(symbol="A", model="flocking", loglik=0.0, date="")
    figures = {
        "fills": plots.fills(bh.measure_fills(book_day)),
        "intensities": plots.intensities(fit, start="10:30", end="10:31"),
        "multi_start": plots.multi_start(
            diagnostics.multi_start(fit.events, starts=2, seed=1), fit, posterior
        ),
        "parameters_over_time": plots.parameters_over_time(panel.reset_index(drop=True)),
        "policy": plots.policy(bh.solve_policy(bh.fit_mle(book_day))),
        "posterior": plots.posterior(posterior, fit, analysis.map),
        "predictive": plots.predictive(*analysis.checks.values()),
        "profile": plots.profile(fit, posterior),
        "qq": plots.qq([fit, posterior]),
        "reliability": plots.reliability(fit),
        "utility": plots.utility(analysis.orders),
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

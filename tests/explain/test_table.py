import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from tests.explain.shared import TRUTH

AWKWARD = "=R&D_50% {$x^2$} #1 ~ <a|b> \\today\nnext"


@pytest.fixture(scope="module")
def smaller(fit):
    return bh.fit_mle(fit.events, "no-flocking", fixed={"beta_bid": 25})


def test_the_csv_holds_every_figure_in_full(fit, smaller, tmp_path):
    text = bh.explain.table([fit, smaller]).to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text() == text
    rows = pd.read_csv(io.StringIO(text), index_col="quantity")
    np.testing.assert_allclose(
        rows["flocking"], [*fit.params, fit.loglik, fit.aic, fit.bic, len(fit.events), 12]
    )
    np.testing.assert_allclose(rows["flocking stderr"][list(TRUTH)], fit.stderr)
    assert np.isnan(rows.loc["alpha_ask_widen", smaller.model.name])
    assert rows.loc["beta_bid", f"{smaller.model.name} note"] == "fixed"


def test_latex_rounds_to_the_error_and_brackets_it(fit, saved_posterior):
    lines = bh.explain.table([fit, saved_posterior]).to_latex().splitlines()
    at = next(number for number, line in enumerate(lines) if line.startswith(r"beta\_ask"))
    low, high = saved_posterior.summary().loc["beta_ask", ["q5", "q95"]]
    assert lines[at].split(" & ")[1] == f"${fit.params['beta_ask']:.1f}$"
    assert lines[at + 1] == rf" & $({fit.stderr['beta_ask']:.1f})$ & $[{low:.1f}, {high:.1f}]$ \\"
    assert rf"AIC & ${fit.aic:.1f}$ &  \\" in lines


def test_a_users_text_stays_text(fit):
    table = bh.explain.table({AWKWARD: fit})
    assert next(csv.reader(io.StringIO(table.to_csv())))[1] == f"'{AWKWARD}"
    assert r"=R\&D\_50\% \{\$x\textasciicircum{}2\$\} \#1" in table.to_latex()
    assert r"\textbackslash{}today next \\" in table.to_latex()
    assert "&lt;a|b&gt;" in table._repr_html_()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(fit, smaller, saved_posterior, flow, tmp_path):
    bh.explain.table({AWKWARD: fit, "[b]": smaller, "*": saved_posterior}).to_latex(tmp_path / "short.tex")
    bh.explain.table(flow, intervals=True).to_latex(tmp_path / "long.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,longtable}"
        r"\begin{document}\input{short}\input{long}\end{document}"
    )
    ran = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert ran.returncode == 0, ran.stdout


def test_any_quantity_can_be_a_row(fit):
    numbers = bh.explain.table(fit, names=["half_life_ask", "share_endogenous", "mu_ask"]).numbers["flocking"]
    beta, error = fit.params["beta_ask"], fit.stderr["beta_ask"]
    expected = np.log(2) / beta * np.array([1, error / beta])
    np.testing.assert_allclose(
        numbers.loc["half_life_ask", ["estimate", "stderr"]].astype(float), expected, rtol=0.1
    )
    assert numbers.loc["share_endogenous", "estimate"] == bh.explain.attribution(fit).attrs["endogenous"]
    with pytest.raises(bh.InputError, match="Did you mean 'half_life_ask'"):
        bh.explain.table(fit, names=["halflife_ask"])


def test_likelihoods_of_other_events_are_marked(fit, smaller, flow):
    assert "do not rank" in str(bh.explain.table([fit, flow]))
    assert "do not rank" not in str(bh.explain.table([fit, smaller]))

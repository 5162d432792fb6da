import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.market.write import write_lobster
from bayeshawkes.workflows.paper import published
from bayeshawkes.workflows.paper.reproducing import _row


@pytest.fixture(scope="module")
def reproduction():
    return bh.reproduce(paths=12, seed=1, workers=1)


def test_what_needs_no_file_agrees(reproduction):
    status = reproduction.figures["status"]
    assert set(status[["simulation", "radii", "placement"]]) == {"agrees"}
    assert set(status["AMZN"]) == {"not checked: no file"}
    assert set(status[["INTC", "MSFT"]]) == {"not checked: simulated stand-in"}


def test_the_stand_ins_recover_the_values_they_were_simulated_from(reproduction):
    for symbol, truth in published.ESTIMATES.items():
        ours = reproduction.figures.loc[symbol, "ours"]
        for name in ("mu_ask", "beta_bid", "alpha_ask_widen"):
            assert abs(ours[name] - truth[name]) < 4 * ours[f"stderr of {name}"]
        assert ours[~ours.index.str.startswith("stderr")].notna().all()


def test_the_study_has_the_papers_spread(reproduction):
    study = reproduction.study
    assert np.exp(np.log(study["sd_ratio"]).mean()) == pytest.approx(1, abs=0.15)
    assert study["rmse"].to_numpy() ** 2 == pytest.approx(study["bias"] ** 2 + study["sd"] ** 2 * 11 / 12)
    # The paper's three columns obey the same identity, which guards their transcription.
    implied = np.sqrt(study["paper_bias"] ** 2 + study["paper_sd"] ** 2 * 199 / 200)
    assert implied.to_numpy() == pytest.approx(study["paper_rmse"], abs=1.5e-4)


def test_given_files_are_compared_only_if_they_are_the_papers_day(tmp_path):
    day = bh.example_events(seed=2)
    pairs = np.tile(["ask_up", "bid_up", "bid_down", "ask_down"], 1768 // 4)
    times = np.sort(np.random.default_rng(1).uniform(0, 19_000, 884)).repeat(2) + np.tile([0, 1e-4], 884)
    as_many = bh.Events.from_arrays(times, pairs, 19_800)
    files = [write_lobster(events, tmp_path, name)[0] for events, name in ((as_many, "INTC"), (day, "MSFT"))]
    status = bh.reproduce(intc=files[0], msft=files[1], paths=2, seed=1, workers=1).figures["status"]
    assert status["INTC", "events"] == status["INTC", "widening events"] == "agrees"
    assert status["INTC", "flocking loglik"] == "differs"
    assert set(status["MSFT"]) == {"not checked: not the paper's day"}


@pytest.mark.slow
def test_amzn_agrees(data):
    with pytest.warns(bh.BayesHawkesWarning):
        figures = bh.reproduce(amzn=data / "lobster", paths=2, seed=1, workers=1).figures
    assert figures.loc["AMZN", "status"].tolist() == ["agrees", "agrees"]


@pytest.mark.parametrize(
    ("printed", "ours", "status"),
    [
        ("0.886", 0.8856, "agrees"),
        ("0.886", 0.8854, "differs"),
        ("-2.4e-5", -2.46e-5, "differs"),
        ("> 99", 98.0, "differs"),
        ("< 0.05", 0.01, "agrees"),
        ("12", float("nan"), "differs"),
    ],
)
def test_agreement_is_to_the_printed_digits(printed, ours, status):
    assert _row("", "", printed, ours).status == status

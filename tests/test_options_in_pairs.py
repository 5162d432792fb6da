"""Every pair of a model's options, through fitting, scoring, simulation, saving and loading."""

from itertools import combinations

import numpy as np
import pytest

import bayeshawkes as bh
from tests.market.quotes import quietly
from tests.series import with_series

OPTIONS = {
    "flow": {"base": "flow"},
    "regime": {"base": "regime"},
    "timescales": {"timescales": 2},
    "periods": {"time_of_day": ["10:00", "10:15"]},
    "imbalance": {"imbalance": True},
    "interval": {"clock": "interval"},
    "mirror": {"mirror": True},
    "held": {"decays": [300.0, 3.0, 0.3]},
    "covariates": {"covariates": ["vix"]},
    "sources": {"sources": ["buy", "sell"]},
}
REFUSED = {
    ("flow", "timescales"): "holds 7 decays",
    ("flow", "imbalance"): "Leave imbalance out",
    ("flow", "interval"): "last sizes of each stamp",
    ("timescales", "held"): "holds 3 decays",
    ("interval", "covariates"): "cannot place",
    ("interval", "sources"): "cannot place",
}
PAIRS = [pair for pair in combinations(OPTIONS, 2) if pair != ("flow", "regime")]


@pytest.fixture(scope="module")
def days(book_day):
    """A day on exact times, and a simulated one on a millisecond clock."""
    exact = book_day.until("10:50")
    source = quietly(bh.fit_mle, exact, bh.Model("regime", imbalance=True))
    coarse = source.simulate(exact.horizon, seed=1, start="10:00", clock_step=0.001)
    return {False: with_series(exact, pace=0.1), True: with_series(coarse, pace=0.1)}


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_two_options_work_together_or_are_refused_with_the_reason(days, pair, tmp_path):
    arguments = OPTIONS[pair[0]] | OPTIONS[pair[1]]
    if pair in REFUSED:
        with pytest.raises(bh.InputError, match=REFUSED[pair]):
            bh.Model(**arguments)
        return
    model, day = bh.Model(**arguments), days["interval" in pair]
    earlier = day.until("10:40")
    fit = quietly(bh.fit_mle, earlier, model)
    assert fit.model == model
    assert bh.log_likelihood(earlier, fit.params, fit.model) == pytest.approx(fit.loglik, abs=1e-5)
    if "interval" not in pair:  # at a maximum, the compensator is the count
        counts = bh.diagnostics.expected_counts(fit).sum()
        assert counts["expected"] == pytest.approx(counts["observed"], rel=1e-5)
    scored = quietly(bh.diagnostics.held_out, fit, day)
    assert scored["events"].item() == len(day) - len(earlier)

    path = quietly(fit.simulate, 200, seed=2)
    assert len(path.flow if "flow" in pair else path) > 0
    assert np.isfinite(bh.log_likelihood(path, fit.params, fit.model))

    fit.save(tmp_path / "fit.nc")
    loaded = bh.load(tmp_path / "fit.nc")
    assert loaded.model.to_dict() == fit.model.to_dict()
    assert quietly(loaded.score, day) == quietly(fit.score, day)
    assert quietly(loaded.simulate, 200, seed=2) == path
    assert model.name in str(loaded)

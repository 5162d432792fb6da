import numpy as np
import pytest
from scipy import stats

from bayeshawkes import InputError, Model
from bayeshawkes.model.model import structure_of
from bayeshawkes.model.priors import draw_prior, log_prior, parse_prior, prior_of
from tests.reference import STUDY


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("LogNormal(log(500), 1)", 500 * np.exp(0.5)),
        (" LogNormal(sigma=2, mu=-1) ", np.e),
        ("Exponential(4)", 0.25),
        ("Gamma(4, 5)", 0.8),
        ("HalfNormal(2)", 2 * np.sqrt(2 / np.pi)),
    ],
)
def test_arguments_mean_what_they_do_in_pymc(text, mean):
    prior = parse_prior(text)
    assert prior.scipy().mean() == pytest.approx(mean)
    assert parse_prior(str(prior)) == prior


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"mu": "Cauchy(0, 1)"}, r"The forms are LogNormal\(mu, sigma\)"),
        ({"mu": "Gamma(1)"}, "Cannot read the prior"),
        ({"mu": "Exponential(abs(-1))"}, "Cannot read the prior"),
        ({"mu": "LogNormal(log(100, 10), 1)"}, "Cannot read the prior"),
        ({"mu": 3}, "Write it as text"),
        ({"mu": "LogNormal(0, -1)"}, "sigma .* above 0"),
        ({"beta": "LogNormal(500, 1)"}, "first argument is a logarithm"),
        ({"alpha_ask_self": "Exponential(1)"}, "Write 'ratio_ask_self'"),
        ("wide", "'flat' or a mapping"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(InputError, match=message):
        Model(priors=priors)


def test_a_name_overrides_its_family_which_overrides_the_default():
    model = Model(priors={"ratio": "Exponential(5)", "ratio_bid_widen": "Gamma(4, 5)"})
    priors = {p.name: prior_of(structure_of(model).priors, p).rounded for p in structure_of(model).parameters}
    assert priors["alpha_bid_widen"] == "Gamma(alpha=4.0, beta=5.0)"
    assert priors["alpha_ask_widen"] == "Exponential(lam=5.0)"
    assert priors["beta_ask"] == "LogNormal(mu=2.303, sigma=4.0)"


def test_the_default_density_is_in_baselines_decays_and_ratios():
    values = np.array(list(STUDY.values()))
    expected = stats.lognorm(3, scale=0.1).logpdf(values[:2]).sum()
    expected += stats.lognorm(4, scale=10).logpdf(values[2:4]).sum()
    expected -= values[4:8].sum() / 0.6 + values[8:].sum() / 1.2
    assert log_prior(structure_of(Model()), values[None]) == pytest.approx([expected])


def test_draws_keep_timescales_in_order_around_a_fixed_decay():
    model = Model(timescales=3, fixed={"beta_ask_2": 7})
    values = draw_prior(structure_of(model), 2000, np.random.default_rng(1))
    drawn = dict(zip(model.parameters, values.T, strict=True))
    assert (drawn["beta_ask_2"] == 7).all()
    for side in ("ask", "bid"):
        assert (np.diff([drawn[f"beta_{side}_{k}"] for k in (1, 2, 3)], axis=0) < 0).all()
    assert stats.kstest(drawn["alpha_bid_self_3"] / drawn["beta_bid_3"], "expon").pvalue > 0.01
    assert stats.kstest(drawn["mu_ask"], stats.lognorm(3, scale=0.1).cdf).pvalue > 0.01


def test_a_flat_prior_cannot_be_drawn_from():
    model = Model(priors="flat")
    with pytest.raises(InputError, match="proper priors"):
        draw_prior(structure_of(model), 1, np.random.default_rng(1))

"""Priors as data, so that a model file or a saved posterior holds them without PyMC."""

import ast
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice, check_number
from bayeshawkes.model.structure import Parameter, Structure

# Each distribution under PyMC's name and arguments, as SciPy's name and arguments.
_DISTRIBUTIONS: dict[str, Callable[..., tuple[str, dict[str, float]]]] = {
    "LogNormal": lambda mu, sigma: ("lognorm", {"s": sigma, "scale": math.exp(mu)}),
    "Exponential": lambda lam: ("expon", {"scale": 1 / lam}),
    "Gamma": lambda alpha, beta: ("gamma", {"a": alpha, "scale": 1 / beta}),
    "HalfNormal": lambda sigma: ("halfnorm", {"scale": sigma}),
    "Normal": lambda mu, sigma: ("norm", {"loc": mu, "scale": sigma}),
}
_LARGEST_LOG = 30  # exp(30) per second is far faster than any clock


@dataclass(frozen=True)
class Prior:
    """A distribution, named as in PyMC."""

    distribution: str
    arguments: tuple[tuple[str, float], ...] = ()

    def __str__(self) -> str:
        if self == FLAT:
            return "flat"
        return f"{self.distribution}({', '.join(f'{name}={value!r}' for name, value in self.arguments)})"

    @property
    def rounded(self) -> str:
        """The written form to four digits, for display."""
        return str(replace(self, arguments=tuple((k, float(f"{value:.4g}")) for k, value in self.arguments)))

    def scipy(self) -> Any:
        """The same distribution from `scipy.stats`."""
        import scipy.stats

        name, arguments = _DISTRIBUTIONS[self.distribution](**dict(self.arguments))
        return getattr(scipy.stats, name)(**arguments)


FLAT = Prior("HalfFlat")


def _literal(node: ast.expr) -> Any:
    """A number, or log(number), which is how a log-normal's centre is best written."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("log", "ln"):
        (argument,) = node.args
        return math.log(ast.literal_eval(argument))
    return ast.literal_eval(node)


def parse_prior(text: Any) -> Prior:
    """Read "flat", or a call such as "LogNormal(log(500), 1)"."""
    if text == "flat":
        return FLAT
    forms = ", ".join(f"{name}{inspect.signature(form)}" for name, form in _DISTRIBUTIONS.items())
    try:
        call: Any = ast.parse(text.strip(), mode="eval").body
        name = ast.unparse(call.func)
        given = inspect.signature(_DISTRIBUTIONS[name]).bind(
            *map(_literal, call.args), **{keyword.arg: _literal(keyword.value) for keyword in call.keywords}
        )
    except (AttributeError, IndexError, KeyError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read the prior {text!r}. Write it as text, such as 'LogNormal(log(500), 1)'. "
            f"The forms are {forms} and flat."
        ) from error
    arguments = tuple(
        (key, check_number(f"{key} in {text!r}", value, above=-math.inf if key == "mu" else 0))
        for key, value in given.arguments.items()
    )
    if abs(centre := dict(arguments).get("mu", 0)) > _LARGEST_LOG:
        raise InputError(
            f"The prior {text!r} is centred on exp({centre:g}), since its first argument is a logarithm. "
            "Write it as in 'LogNormal(log(500), 1)'."
        )
    return Prior(name, arguments)


DEFAULT_PRIORS = {
    "mu": "LogNormal(log(0.1), 3)",
    "beta": "LogNormal(log(10), 4)",
    "ratio": "Exponential(1)",
    "slope": "Normal(0, 1)",
    "day_sd": "HalfNormal(0.5)",  # the spread of a parameter's logarithm over days
}


def check_priors(priors: Any, structure: Structure) -> dict[str, str]:
    """Validate priors given by family or by name, and return them in their written form."""
    if isinstance(priors, str) and priors == "flat":
        estimated = [structure.parameters[i].prior_name for i in structure.free]
        return dict.fromkeys(
            ["mu", "beta", "ratio", *["slope"] * structure.layout.imbalance, *estimated], "flat"
        )
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be 'flat' or a mapping, such as {DEFAULT_PRIORS}, not {priors!r}.")
    valid = [*DEFAULT_PRIORS, *(structure.parameters[i].prior_name for i in structure.free)]
    for name in priors:
        if str(name).startswith("alpha"):
            raise InputError(
                f"A jump's prior is set on its branching ratio, alpha / beta. "
                f"Write {name.replace('alpha', 'ratio')!r} in place of {name!r}."
            )
        check_choice("prior (a family or a free parameter)", name, valid)
    parsed = {name: parse_prior(text) for name, text in priors.items()}
    for name, prior in parsed.items():
        if prior != FLAT and (prior.distribution == "Normal") != name.startswith("slope"):
            raise InputError(
                f"Slopes, and only they, take a Normal prior, since they may be negative. Change {name}."
            )
    return {name: str(prior) for name, prior in parsed.items()}


def family_prior(priors: Mapping[str, str], family: str) -> Prior:
    """The prior of a family, by default or as overridden."""
    return parse_prior(priors.get(family, DEFAULT_PRIORS[family]))


def prior_of(priors: Mapping[str, str], parameter: Parameter) -> Prior:
    """A parameter's own prior, or else its family's."""
    if parameter.prior_name in priors:
        return parse_prior(priors[parameter.prior_name])
    return family_prior(priors, parameter.prior_family)


def decay_bounds(structure: Structure, values: Any, position: int) -> tuple[Any, Any]:
    """The (lower, upper) limits that keep timescales in order; None where there is none.

    A decay's prior is cut off above at the next faster decay, and below at any slower fixed one.
    `values` is indexed by parameter, and may hold arrays or symbolic variables.
    """
    parameter = structure.parameters[position]
    if parameter.family != "beta":
        return None, None
    decays, k = structure.layout.split(structure.index[parameter.side]).decays, parameter.timescale
    lower = float(structure.fixed_values[decays[k + 1 :]].max(initial=0))
    return lower or None, values[decays[k - 1]] if k else None


def _mass_between(distribution: Any, lower: Any, upper: Any) -> tuple[Any, Any]:
    return 0.0 if lower is None else distribution.cdf(lower), 1.0 if upper is None else distribution.cdf(
        upper
    )


def draw_prior(structure: Structure, count: int, rng: np.random.Generator) -> Floats:
    """Parameter values [draw, parameter] from the prior."""
    values = np.tile(structure.fixed_values, (count, 1))
    for i in structure.free:  # decays come before their jumps
        if (prior := prior_of(structure.priors, structure.parameters[i])) == FLAT:
            raise InputError("A flat prior cannot be drawn from. Give proper priors.")
        distribution = prior.scipy()
        low, high = _mass_between(distribution, *decay_bounds(structure, values.T, i))
        values[:, i] = distribution.ppf(rng.uniform(low, high, count)) * structure.ratio_scale(values)[:, i]
    return values


def prior_medians(structure: Structure) -> Floats:
    """Parameter values at the median of each prior, given the faster decays; one where it is flat."""
    values = structure.fixed_values.copy()
    for i in structure.free:
        if (prior := prior_of(structure.priors, structure.parameters[i])) == FLAT:
            values[i] = 0.5 ** structure.parameters[i].timescale
        else:
            middle = np.mean(_mass_between(prior.scipy(), *decay_bounds(structure, values, i)))
            values[i] = prior.scipy().ppf(middle) * structure.ratio_scale(values)[i]
    return values


def log_prior(structure: Structure, values: Floats, sides: Sequence[int] = (0, 1)) -> Floats:
    """The prior's log density in (mu, beta, ratio) of these sides, at values [draw, parameter]."""
    sampled, total = values / structure.ratio_scale(values), np.zeros(len(values))
    for i in structure.free_in(sides):
        distribution = prior_of(structure.priors, structure.parameters[i]).scipy()
        low, high = _mass_between(distribution, *decay_bounds(structure, values.T, i))
        total += distribution.logpdf(sampled[:, i]) - np.log(high - low)
    decays = structure.cells(values).decays[:, list(sides)]
    return np.where((np.diff(decays) <= 0).all(axis=(1, 2)), total, -np.inf)

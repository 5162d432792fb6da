"""Priors as data, so that a model file or a saved posterior holds them without PyMC."""

import ast
import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError, check_number, unknown
from bayeshawkes.model.structure import Parameter, Part, Structure


class Density(NamedTuple):
    """A log density as constant + log * ln(x) + log_squared * ln(x)^2 + linear * x + square * x^2.

    Every prior has this form. The fields are numbers, or arrays with one for each of several priors.
    """

    constant: Any = 0.0
    log: Any = 0.0
    log_squared: Any = 0.0
    linear: Any = 0.0
    square: Any = 0.0

    def _logs(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((self.log != 0) | (self.log_squared != 0), np.log(x), 0.0)

    def __call__(self, x: Floats) -> Floats:
        """The log density at `x`."""
        logs = self._logs(x)
        with np.errstate(invalid="ignore"):
            bend = np.where(self.log_squared != 0, self.log_squared * logs, 0.0)
            return self.constant + (self.log + bend) * logs + (self.linear + self.square * x) * x

    def derivatives(self, x: Floats, in_logs: Bools) -> tuple[Floats, Floats]:
        """The first and the second: in ln(x) where `in_logs`, and else in x, for a Normal."""
        first_in_logs = (
            self.log + 2 * self.log_squared * self._logs(x) + (self.linear + 2 * self.square * x) * x
        )
        second_in_logs = 2 * self.log_squared + (self.linear + 4 * self.square * x) * x
        first = np.where(in_logs, first_in_logs, self.linear + 2 * self.square * x)
        return first, np.where(in_logs, second_in_logs, 2 * self.square)


class _Form(NamedTuple):
    density: Density
    scipy_name: str  # SciPy gives the quantiles
    scipy_arguments: dict[str, float]


def _normal(mu: float, sigma: float) -> _Form:
    constant = -math.log(sigma * math.sqrt(2 * math.pi)) - (mu / sigma) ** 2 / 2
    density = Density(constant, linear=mu / sigma**2, square=-0.5 / sigma**2)
    return _Form(density, "norm", {"loc": mu, "scale": sigma})


def _log_normal(mu: float, sigma: float) -> _Form:
    of_log = _normal(mu, sigma).density
    density = Density(of_log.constant, log=of_log.linear - 1, log_squared=of_log.square)
    return _Form(density, "lognorm", {"s": sigma, "scale": math.exp(mu)})


def _half_normal(sigma: float) -> _Form:
    whole = _normal(0.0, sigma).density
    return _Form(whole._replace(constant=whole.constant + math.log(2)), "halfnorm", {"scale": sigma})


def _gamma(alpha: float, beta: float) -> _Form:
    density = Density(alpha * math.log(beta) - math.lgamma(alpha), log=alpha - 1, linear=-beta)
    return _Form(density, "gamma", {"a": alpha, "scale": 1 / beta})


def _exponential(lam: float) -> _Form:
    return _Form(_gamma(1.0, lam).density, "expon", {"scale": 1 / lam})


# Each distribution under PyMC's name and arguments.
_DISTRIBUTIONS: dict[str, Callable[..., _Form]] = {
    "LogNormal": _log_normal,
    "Exponential": _exponential,
    "Gamma": _gamma,
    "HalfNormal": _half_normal,
    "Normal": _normal,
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

    @property
    def density(self) -> Density:
        """Its log density."""
        if self == FLAT:
            return Density()
        return _DISTRIBUTIONS[self.distribution](**dict(self.arguments)).density

    def scipy(self) -> Any:
        """The same distribution from `scipy.stats`."""
        return _frozen(self)


FLAT = Prior("HalfFlat")


@functools.cache
def _frozen(prior: Prior) -> Any:
    import scipy.stats

    form = _DISTRIBUTIONS[prior.distribution](**dict(prior.arguments))
    return getattr(scipy.stats, form.scipy_name)(**form.scipy_arguments)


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
    return _parsed(text) if isinstance(text, str) else _parsed.__wrapped__(text)


@functools.cache
def _parsed(text: Any) -> Prior:
    try:
        call: Any = ast.parse(text.strip(), mode="eval").body
        name = ast.unparse(call.func)
        given = inspect.signature(_DISTRIBUTIONS[name]).bind(
            *map(_literal, call.args), **{keyword.arg: _literal(keyword.value) for keyword in call.keywords}
        )
    except (AttributeError, IndexError, KeyError, SyntaxError, TypeError, ValueError) as error:
        forms = ", ".join(
            f"{name}({', '.join(inspect.signature(form).parameters)})"
            for name, form in _DISTRIBUTIONS.items()
        )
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
# With held decays most ratios are near zero, and Exponential(1) would add a made-up event to each.
HELD_PRIORS = {"ratio": "Gamma(alpha=0.15, beta=1.0)"}


def check_priors(priors: Any, structure: Structure) -> dict[str, str]:
    """Validate priors given by family or by name, and return them in their written form."""
    if isinstance(priors, str) and priors == "flat":
        estimated = [structure.parameters[i].prior_name for i in structure.free]
        families = ["mu", "beta", "ratio"]
        if structure.layout.features:
            families.append("slope")
        return dict.fromkeys([*families, *estimated], "flat")
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be 'flat' or a mapping, such as {DEFAULT_PRIORS}, not {priors!r}.")
    valid = [*DEFAULT_PRIORS, *(structure.parameters[i].prior_name for i in structure.free)]
    known = set(valid)
    for name in priors:
        if str(name).startswith("alpha"):
            raise InputError(
                f"A jump's prior is set on its branching ratio, alpha / beta. "
                f"Write {name.replace('alpha', 'ratio', 1)!r} in place of {name!r}."
            )
        if name not in known:
            raise unknown("prior (a family or a free parameter)", name, valid)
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
    low = 0.0 if lower is None else distribution.cdf(lower)
    high = 1.0 if upper is None else distribution.cdf(upper)
    return low, high


def draw_prior(structure: Structure, count: int, rng: np.random.Generator) -> Floats:
    """Parameter values [draw, parameter] from the prior."""
    values = np.tile(structure.fixed_values, (count, 1))
    for i in structure.free:  # decays come before their jumps
        if (prior := prior_of(structure.priors, structure.parameters[i])) == FLAT:
            raise InputError("A flat prior cannot be drawn from. Give proper priors.")
        distribution = prior.scipy()
        low, high = _mass_between(distribution, *decay_bounds(structure, values.T, i))
        scale = values[:, structure.decay_of[i]] if structure.families[i] == "alpha" else structure.scales[i]
        values[:, i] = distribution.ppf(rng.uniform(low, high, count)) * scale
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


def densities(structure: Structure, positions: Ints) -> Density:
    """The priors' densities of the parameters at `positions`, as one."""
    each = [prior_of(structure.priors, structure.parameters[i]).density for i in positions]
    return Density(*np.array(each, float).reshape(len(each), len(Density._fields)).T)


def log_prior(structure: Structure, values: Floats, part: Part | None = None) -> Floats:
    """The prior's log density in (mu, beta, ratio), of all or of one part, at values [draw, parameter]."""
    free, sampled = structure.free_in(part), values / structure.ratio_scale(values)
    total = densities(structure, free)(sampled[:, free]).sum(axis=1)
    for i in structure.free_in(part, "beta"):
        distribution = prior_of(structure.priors, structure.parameters[i]).scipy()
        low, high = _mass_between(distribution, *decay_bounds(structure, values.T, i))
        total -= np.log(high - low)
    sides = list((part or structure.whole).sides)
    decays = values[:, structure.layout.split(structure.index).decays[sides]]
    return np.where((np.diff(decays) <= 0).all(axis=(1, 2)), total, -np.inf)

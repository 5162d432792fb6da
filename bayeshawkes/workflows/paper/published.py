"""The figures that Lee and Lee publish, in our parameters' order. Text keeps the printed digits."""

import numpy as np

from bayeshawkes.model.model import Model

PARAMETERS = Model("flocking").parameters


def _row(text: str) -> list[float]:
    return [float(word) for word in text.split()]


def _by_parameter(text: str) -> dict[str, float]:
    return dict(zip(PARAMETERS, _row(text), strict=True))


STUDY_TRUTH = _by_parameter("0.08 0.08 0.6 1.2 0.24 0.06 0.3 0.12 0.24 0.06 0.3 0.12")
STUDY_PATHS = 200
STUDY_EVENTS = {500: "334.6", 2000: "1344.9", 10000: "6734.7"}
# By horizon in seconds: the bias, standard deviation and RMSE of each parameter.
STUDY = {
    horizon: np.array([_row(text) for text in rows])
    for horizon, rows in {
        500: (
            ".0037 -.0004 .0211 .1106 -.0060 .0018 .0141 -.0031 -.0061 .0104 .0178 .0159",
            ".0157 .0137 .1381 .5120 .0583 .0362 .1005 .0691 .0996 .0574 .1340 .0861",
            ".0160 .0136 .1393 .5226 .0584 .0361 .1013 .0690 .0995 .0582 .1349 .0873",
        ),
        2000: (
            ".0001 .0013 .0084 .0230 .0018 -.0007 .0039 .0029 -.0016 -.0048 .0098 .0014",
            ".0087 .0066 .0646 .1793 .0297 .0194 .0459 .0327 .0433 .0261 .0629 .0408",
            ".0087 .0067 .0650 .1803 .0297 .0194 .0459 .0327 .0432 .0265 .0635 .0408",
        ),
        10000: (
            ".0005 .0006 .0048 .0059 -.0001 .0007 .0009 .0012 -.0027 -.0009 .0012 .0009",
            ".0036 .0030 .0268 .0884 .0121 .0080 .0229 .0156 .0221 .0134 .0280 .0188",
            ".0036 .0030 .0271 .0884 .0121 .0080 .0228 .0156 .0222 .0134 .0279 .0188",
        ),
    }.items()
}

ESTIMATES = {
    "INTC": _by_parameter(".0202 .0220 438.89 679.43 .052 80.23 3.073 300.55 .034 164.77 .001 496.58"),
    "MSFT": _by_parameter(".0278 .0329 550.47 840.01 2.920 178.03 .0001 411.05 9.912 128.67 .007 591.95"),
}
STDERRS = {
    "INTC": _by_parameter(".0010 .0011 25.2 39.0 5.9 8.8 3.1 23.1 31.0 21.4 12.4 40.3"),
    "MSFT": _by_parameter(".0012 .0013 25.1 41.8 2.9 12.9 4.0 25.4 12.1 12.6 7.3 41.1"),
}
RADII = {"INTC": ("0.92", "0.71", "0.44"), "MSFT": ("0.98", "0.73", "0.49")}  # overall, tight, wide
STARTS = {"INTC": 30, "MSFT": 24}
SCALES = {"mu": 0.02, "beta": 500.0, "alpha": 100.0}

# Each figure for (INTC, MSFT); None where the paper gives it for one stock only.
REAL_DATA: dict[str, tuple[str | None, str | None]] = {
    "events": ("1768", "2600"),
    "time at one tick (%)": ("> 99", "> 99"),
    "changes excluded (%)": ("< 1", "< 1"),
    "widening events": ("884", "1300"),
    "mean wait at one tick (s)": ("22", None),
    "ask_up next at one tick": ("0.455", None),
    "ask_down next when wide": ("0.51", None),
    "median size at the best ask": ("11900", None),
    "flocking loglik": ("-572.5", "107.5"),
    "flocking aic": ("1169.0", "-187.4"),
    "flocking bic": ("1234.7", "-117.1"),
    "no-flocking loglik": ("-5269.4", "-6867.3"),
    "no-flocking aic": ("10554.8", "13750.6"),
    "no-flocking bic": ("10598.6", "13797.5"),
    "flocking-split loglik": ("-458.4", "256.5"),
    "flocking-split aic": ("944.9", "-485.0"),
    "flocking-split bic": ("1021.6", "-402.9"),
    "no-flocking-split loglik": ("-3035.6", "-3286.5"),
    "no-flocking-split aic": ("6091.2", "6592.9"),
    "no-flocking-split bic": ("6146.0", "6651.6"),
    "LR statistic, no-flocking": ("> 9300", "> 9300"),
    "LR statistic, no-flocking-split": ("5154.3", "7085.9"),
    "LR statistic, no-self": ("< 0", None),
    "p-value, no-narrow": (None, "< 0.0001"),
    "p-value, aliased": ("< 0.0001", "< 0.0001"),
    "log-likelihood range over starts": ("769.8", "1472.2"),
    "condition number": ("486", "449"),
    "smallest eigenvalue": ("5.7", "5.7"),
    "largest eigenvalue": ("2800", "2600"),
    "days for 10% precision": ("18", "18"),
    "flocking expected narrowing events": ("408", "589"),
    "flocking expected widening events": ("1337", None),
    "no-flocking expected narrowing events": ("116", "142"),
    "flocking largest KS p-value": ("< 0.05", "< 0.05"),
    "no-flocking largest KS p-value": ("< 0.05", "< 0.05"),
    "median size from instantaneous intensities": ("83", None),
    "sizes within 5 of that median (%)": ("86", None),
    "largest such size": ("7297", None),
}

# The placement example: 402 of the 883 events at one tick were ask_up.
EXAMPLE_PROBABILITIES = (402 / 883, 0.0, 0.0, 481 / 883)
EXAMPLE_TERMS = {"tick": 0.01, "rebate": 0.0003}

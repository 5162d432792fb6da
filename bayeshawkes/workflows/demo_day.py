"""The demo's day: a book with its trades, simulated from ``flow`` with invented parameters."""

from typing import Any

from bayeshawkes.events.events import Events
from bayeshawkes.market.read import read_events
from bayeshawkes.model.catalog import GRID
from bayeshawkes.model.model import Model
from bayeshawkes.simulation.paths import simulate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.workflows.example import FIRST_START
from bayeshawkes.workflows.simulated_book import simulate_orders

WINDOW: dict[str, Any] = {"start": "10:00", "end": "12:00"}
_SECONDS = 7200

# Per second. A wide spread soon closes, and the queues turn over about once a second.
_BASELINES = {
    "widen_tight": 0.012,
    "widen_wide": 0.01,
    "narrow_wide": 1.0,
    "add_tight": 0.4,
    "add_wide": 0.4,
    "cancel_tight": 0.3,
    "cancel_wide": 0.3,
    "trade_tight": 0.05,
    "trade_wide": 0.05,
}
# (cell, source): the branching ratio at each of some held decays.
_RATIOS: dict[tuple[str, str], dict[float, float]] = {
    ("widen_tight", "own_trade"): {1e4: 0.1, 1e3: 0.08, 100: 0.04},
    ("widen_tight", "own_cancel"): {1e3: 0.012, 100: 0.008, 10: 0.004},
    ("widen_tight", "far_narrow"): {1e3: 0.08, 10: 0.06},
    ("narrow_wide", "far_widen"): {1e4: 0.4, 1e3: 0.5, 100: 0.3},
    ("narrow_wide", "own_widen"): {100: 0.15, 10: 0.15},
    ("narrow_wide", "far_trade"): {1e3: 0.3},
    ("add_tight", "own_add"): {1e3: 0.1, 10: 0.1, 1: 0.1},
    ("add_tight", "own_narrow"): {1e3: 0.4, 100: 0.4},
    ("add_tight", "far_trade"): {1e3: 0.3},
    ("cancel_tight", "own_cancel"): {1e3: 0.1, 10: 0.1},
    ("cancel_tight", "own_add"): {100: 0.08, 1: 0.1},
    ("cancel_tight", "own_trade"): {1e4: 0.2, 1e3: 0.2},
    ("trade_tight", "own_trade"): {1e4: 0.1, 100: 0.1, 1: 0.1},
}
# A short queue gives way sooner, and a long one is cancelled more.
_SLOPES = {
    "widen_tight_on_own_size": -1.0,
    "widen_tight_on_far_size": 0.4,
    "cancel_tight_on_own_size": 0.4,
    "add_tight_on_own_size": -0.1,
}


def demo_params() -> dict[str, float]:
    """The parameters of ``flow`` behind the demo's day. All others are zero."""
    params = {name: 0.0 for name in Model("flow").parameters if not name.startswith("beta")}
    params |= {f"mu_{cell}": rate for cell, rate in _BASELINES.items()}
    params |= {f"slope_{name}": slope for name, slope in _SLOPES.items()}
    for (cell, source), ratios in _RATIOS.items():
        for decay, ratio in ratios.items():
            params[f"alpha_{cell}_from_{source}_{GRID.index(decay) + 1}"] = ratio * decay
    return params


def demo_day(seed: Seed) -> Events:
    """Two simulated hours. The sizes of orders and trades are drawn from a small simulation of queues."""
    rng = generator(seed)
    queues = read_events(simulate_orders(FIRST_START, _SECONDS, rng), book=True, **WINDOW)
    return simulate(demo_params(), _SECONDS, "flow", rng, start=FIRST_START, bid=14.0, levels=queues)

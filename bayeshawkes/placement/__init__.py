"""Orders: next-event probabilities, measured fills, the size of a resting order, and trading by a deadline.

The single-period problem and its closed form are Section 4 of Lee and Lee.
"""

from bayeshawkes.placement.backtesting import backtest
from bayeshawkes.placement.fills import measure_fills
from bayeshawkes.placement.placing import next_event_probabilities, optimal_orders, place_order
from bayeshawkes.placement.policy import solve_policy
from bayeshawkes.placement.tracker import Tracker

__all__ = [
    "Tracker",
    "backtest",
    "measure_fills",
    "next_event_probabilities",
    "optimal_orders",
    "place_order",
    "solve_policy",
]

"""Order placement: next-event probabilities, and the size of a limit order that rests until the next move.

The problem and its closed form are Section 4 of Lee and Lee.
"""

from bayeshawkes.placement.fills import measure_fills
from bayeshawkes.placement.placing import next_event_probabilities, optimal_orders, place_order

__all__ = ["measure_fills", "next_event_probabilities", "optimal_orders", "place_order"]

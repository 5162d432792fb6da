"""The kinds of price change."""

import numpy as np

KINDS = ("ask_up", "ask_down", "bid_up", "bid_down")
ASK_UP, ASK_DOWN, BID_UP, BID_DOWN = range(4)
OTHER = -1
SIDES = ("ask", "bid")
REGIMES = ("tight", "wide")
MOST_TICKS = 2**53  # beyond it a float skips whole numbers

# Indexed by code, so that OTHER (-1) picks the last entry.
LABELS = (*KINDS, "other")
SPREAD_STEP = np.array([1, -1, -1, 1, 0])
BID_STEP = np.array([0, 0, 1, -1, 0])

"""The kinds of price change, and of change in the order flow."""

import numpy as np

KINDS = ("ask_up", "ask_down", "bid_up", "bid_down")
ASK_UP, ASK_DOWN, BID_UP, BID_DOWN = range(4)
OTHER = -1
SIDES = ("ask", "bid")
REGIMES = ("tight", "wide")
TOP_LEVEL = 4
LEVELS = np.arange(-TOP_LEVEL, TOP_LEVEL + 1)  # of imbalance: log(bid size / ask size), rounded
MOST_TICKS = 2**53  # beyond it a float skips whole numbers

# Indexed by code, so that OTHER (-1) picks the last entry.
LABELS = (*KINDS, "other")
SPREAD_STEP = np.array([1, -1, -1, 1, 0])
BID_STEP = np.array([0, 0, 1, -1, 0])
KIND_OF_MOVE = {
    (0, 1): ASK_UP,
    (0, -1): ASK_DOWN,
    (1, 0): BID_UP,
    (-1, 0): BID_DOWN,
}  # by (bid, ask) in ticks
MID_STEP = BID_STEP + SPREAD_STEP / 2

# The order flow: what a change does to one side of the book. A kind's code is 5 * side + leg.
LEGS = ("widen", "narrow", "add", "cancel", "trade")
WIDEN, NARROW, ADD, CANCEL, TRADE = range(5)
ASK, BID = range(2)
FLOW_KINDS = tuple(f"{side}_{leg}" for side in SIDES for leg in LEGS)

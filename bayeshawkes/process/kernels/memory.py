"""How a memory fades over one row. Every compiled walk takes its step from here.

For a decay beta, the memory of source j is R(t) = sum exp(-beta (t - u)) over its earlier events u.
The aged memory S = -dR/dbeta weighs each term by its age t - u, and Q = -dS/dbeta by the square.
Over a row of length d, with kept = exp(-beta d):

    R <- kept R,    S <- kept (S + d R),    Q <- kept (Q + 2 d S + d^2 R)

Their integrals over time follow from what each loses, with no further exponential:

    int R = (R's loss) / beta,   int S = (int R + S's loss) / beta,   int Q = (2 int S + Q's loss) / beta

A loss is formed from lost = 1 - kept and never as a difference, which keeps slow decays accurate.
"""

from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.codes import BLOCK_ROWS, IN_REGIME
from bayeshawkes.process.kernels.lanes import add, load, multiply_add, store, zeros
from bayeshawkes.process.kernels.vector_math import fill_decays


@kernel(allocates=False, inner=True)
def fade(memory: Any, kept: float, lost: float, impulse: Any) -> tuple[Any, Any, Any]:
    """R at the row's end, what R lost on the way, and R once the row's event has added its impulse."""
    return memory * kept, memory * lost, multiply_add(memory, kept, impulse)


@kernel(allocates=False, inner=True)
def age(aged: Any, gain: Any, kept: float, lost: float) -> tuple[Any, Any]:
    """S at the row's end and what S lost, where it gains d times R at the end. Q does likewise."""
    return multiply_add(aged, kept, gain), aged * lost - gain


@kernel()
def trace_memories(
    durations: Floats,
    codes: Ints,
    states: Ints,
    impulses: Floats,
    beta: float,
    negligible: float,
    slots: Ints,
    traces: Floats,
    stride: int,
    integrals: Floats,
    by_regime: bool,
) -> None:
    """Walk one group of sources. Write R at each row's end to traces[slots[row]], and int R by state.

    `integrals` is [order, state, source], and holds zeros. With three orders, S and Q follow R in it, and in
    `traces` at steps of `stride`. Where states are `by_regime` alone, their sums stay in registers. A trace
    far below `negligible` becomes zero, since products of tiny numbers are slow.
    """
    with_derivatives, count = len(integrals) == 3, integrals.shape[1]
    kept, lost = np.empty(BLOCK_ROWS), np.empty(BLOCK_ROWS)
    memory = aged = squared = zeros()
    for first in range(0, len(durations), BLOCK_ROWS):
        stop = first + BLOCK_ROWS
        spans, block_codes, block_slots = durations[first:stop], codes[first:stop], slots[first:stop]
        fill_decays(spans, beta, kept, lost)
        tight_loss = wide_loss = zeros()
        for row in range(len(spans)):
            code, slot = block_codes[row], block_slots[row]
            faded, loss, memory = fade(memory, kept[row], lost[row], load(impulses, code))
            if by_regime:
                tight_loss += loss * IN_REGIME[code, TIGHT]
                wide_loss += loss * IN_REGIME[code, WIDE]
            else:
                add(integrals, states[code], loss)
            store(traces, slot, (faded + negligible) - negligible)
            if with_derivatives:
                ageing = faded * spans[row]
                squaring = (aged * kept[row] * 2.0 + ageing) * spans[row]
                aged, aged_loss = age(aged, ageing, kept[row], lost[row])
                squared, squared_loss = age(squared, squaring, kept[row], lost[row])
                add(integrals, count + states[code], aged_loss)
                add(integrals, 2 * count + states[code], squared_loss)
                store(traces, stride + slot, aged)
                store(traces, 2 * stride + slot, squared)
        if by_regime:
            add(integrals, TIGHT, tight_loss)
            add(integrals, WIDE, wide_loss)
    for state in range(count):  # so far they are losses
        integral = zeros()
        for order in range(len(integrals)):
            integral = (integral * float(order) + load(integrals, count * order + state)) * (1.0 / beta)
            store(integrals, count * order + state, integral)

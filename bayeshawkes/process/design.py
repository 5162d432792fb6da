"""One side's events as a design matrix, for exact second derivatives.

With the decays held, an event's intensity is linear in its cell's coefficients: the features are
a one for the baseline and the memories for the jumps.
"""

from collections.abc import Sequence

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.model.cells import CELL_REGIME, Layout
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.kernels.lanes import add, load, store, total, zeros
from bayeshawkes.process.kernels.recursion import trace_memories
from bayeshawkes.process.kernels.vector_math import invert, sum_of_logs
from bayeshawkes.process.timeline import (
    BLOCK_ROWS,
    CELL_EDGES,
    CODE_CELL,
    CODE_LEVEL,
    FIRST,
    PERIOD,
    Timeline,
    timeline_of,
)


@kernel()
def _fill_slots(order: Ints, blocks: Ints, side: int, periods: int, edges: Ints, slots: Ints) -> None:
    """Number the side's events so that those of one cell and period lie together."""
    cursors = edges.copy()
    for b in range(len(blocks)):
        first = blocks[b, FIRST]
        for cell in range(3):
            edge, group = CELL_EDGES + 3 * side + cell, cell * periods + blocks[b, PERIOD]
            for i in range(first + blocks[b, edge], first + blocks[b, edge + 1]):
                slots[first + order[i]] = cursors[group]
                cursors[group] += 1


@kernel()
def log_intensity_terms(features: Floats, edges: Ints, coefficients: Floats) -> tuple[float, Floats, Floats]:
    """Return sum log intensity, its gradient, and minus its Hessian, in the coefficients.

    `features` is [layer, event, kind], and the coefficients are laid out as a side's row with one
    timescale for each layer. With z = (features, 1) / intensity, the last two are sum z and sum z z'.
    """
    layers, stride = features.shape[0], features.shape[1]
    periods = (len(edges) - 1) // 3
    value, size = 0.0, len(coefficients)
    gradient, products = np.zeros(size), np.zeros((size, size))
    intensities, weights = np.empty(BLOCK_ROWS), np.empty(BLOCK_ROWS)
    scaled = np.empty((layers * BLOCK_ROWS, 4))
    for group in range(3 * periods):
        baseline, first_slot = 12 * layers + group, group // periods * layers
        for first in range(edges[group], edges[group + 1], BLOCK_ROWS):
            count = min(BLOCK_ROWS, edges[group + 1] - first)
            intensities[:count] = coefficients[baseline]
            for k in range(layers):
                jumps = load(coefficients, first_slot + k)
                for i in range(count):
                    intensities[i] += total(jumps * load(features, k * stride + first + i))
            value += sum_of_logs(intensities[:count])
            total_weight, total_square = invert(intensities[:count], weights)
            gradient[baseline] += total_weight
            products[baseline, baseline] += total_square

            for k in range(layers):
                slot = first_slot + k
                summed = with_baseline = zeros()
                for i in range(count):
                    z = load(features, k * stride + first + i) * weights[i]
                    store(scaled, k * BLOCK_ROWS + i, z)
                    summed += z
                    with_baseline += z * weights[i]
                add(gradient, slot, summed)
                add(products[baseline], slot, with_baseline)
                own = scaled[k * BLOCK_ROWS : k * BLOCK_ROWS + count]
                for other in range(k + 1):
                    a = b = c = d = zeros()
                    for i in range(count):
                        z = load(scaled, other * BLOCK_ROWS + i)
                        a, b, c, d = (
                            a + z * own[i, 0],
                            b + z * own[i, 1],
                            c + z * own[i, 2],
                            d + z * own[i, 3],
                        )
                    for lane, product in enumerate((a, b, c, d)):
                        add(products[4 * slot + lane], first_slot + other, product)
    for row in range(size):
        for column in range(row):
            products[column, row] = products[row, column]
    return value, gradient, products


class SideDesign:
    """The features of one side's events, and each coefficient's exposure, at given decays."""

    def __init__(self, timeline: Timeline, side: int, layout: Layout) -> None:
        self.timeline, self.side, self.layout = timeline, side, layout
        periods = timeline.blocks[:, PERIOD]
        counts = np.diff(timeline.blocks[:, CELL_EDGES + 3 * side : CELL_EDGES + 3 * side + 4])

        def by_period(weights: np.ndarray) -> Floats:
            return np.bincount(periods, weights, layout.periods).astype(float)

        self.edges = np.append(0, np.cumsum([by_period(column) for column in counts.T])).astype(np.int64)
        self.count = int(self.edges[-1])
        # Rows that end in none of the side's events land in one spare slot.
        self._slots = np.full(len(timeline.durations), self.count, np.uint32)
        _fill_slots(timeline.order, timeline.blocks, side, layout.periods, self.edges, self._slots)
        observed = timeline.observed[:, CELL_REGIME]
        self._levels = LEVELS * 1.0 if layout.imbalance else np.zeros(1)
        self._seconds = np.zeros((layout.periods, *observed.shape[1:]))  # [period, cell, level]
        np.add.at(self._seconds, periods, observed)
        self.level_sums = np.zeros(3)  # over each cell's events
        if layout.imbalance:
            by_code = np.bincount(timeline.codes, minlength=len(CODE_CELL)) * LEVELS[CODE_LEVEL]
            self.level_sums = np.bincount(CODE_CELL, by_code)[3 * side : 3 * side + 3]

    def trace(self, decay: float, features: Floats) -> Floats:
        """Fill features[layer, event, kind] with R (and S, Q); give integrals [layer, level, cell, kind]."""
        rows, levels = (self.timeline.durations, self.timeline.codes), len(self._levels)
        integrals = trace_memories(*rows, decay, self._slots, features, levels)
        return integrals.reshape(len(features), levels, 3, 4)[:, :, CELL_REGIME]

    def allocate(self, layers: int) -> Floats:
        """An array for `layers` of features."""
        return np.empty((layers, self.count + 1, 4))

    def exposures(self, integrals: Floats, slopes: Floats, order: int = 0) -> Floats:
        """What multiplies each coefficient in the compensator, or its derivative in the cell's slope."""
        if not len(slopes):
            return np.concatenate([integrals[:, 0].swapaxes(0, 1).ravel(), self._seconds[..., 0].T.ravel()])
        weights = np.exp(slopes[:, None] * self._levels) * self._levels**order
        parts = np.einsum("klcs,cl->cks", integrals, weights), np.einsum("pcl,cl->cp", self._seconds, weights)
        return np.concatenate([part.ravel() for part in parts])

    def parameter_exposures(self, structure: Structure, values: Floats) -> Floats:
        """The compensator's slope in each of the side's coefficients; zero for other parameters."""
        scratch, cells = self.allocate(1), structure.cells(values)
        integrals = np.concatenate([self.trace(decay, scratch) for decay in cells.decays[self.side]])
        filling = structure.filling[self.side, : self.layout.coefficients]
        return self.exposures(integrals, cells.slopes[self.side]) @ filling

    def hessian(self, row: Floats) -> Floats:
        """The exact Hessian of the side's log-likelihood in the entries of its row."""
        cells, timescales = self.layout.split(row), self.layout.timescales
        # S and Q enter as further layers whose jumps are zero, so one pass gives every sum needed.
        extended = Layout(3 * timescales, self.layout.periods)
        features = self.allocate(extended.timescales)
        traced = [self.trace(decay, features[3 * k : 3 * k + 3]) for k, decay in enumerate(cells.decays)]
        padded = np.zeros(extended.width)
        extended.split(padded).jumps[:, ::3] = cells.jumps
        extended.split(padded).baselines[:] = cells.baselines
        _, sums, products = log_intensity_terms(features, self.edges, padded[: extended.coefficients])
        excess = sums - self.exposures(integrals := np.concatenate(traced), cells.slopes)

        own, wider = self.layout.split(np.arange(len(row))), extended.split(np.arange(extended.width))
        chain = np.zeros((extended.coefficients, len(row)))  # d intensity / d entry, in the features
        chain[wider.jumps[:, ::3], own.jumps] = 1
        chain[wider.baselines, own.baselines] = 1
        second = np.zeros((len(row), len(row)))
        for k, decay in enumerate(own.decays):
            aged, squared = wider.jumps[:, 3 * k + 1], wider.jumps[:, 3 * k + 2]
            chain[aged, decay] = -cells.jumps[:, k]
            second[own.jumps[:, k], decay] = second[decay, own.jumps[:, k]] = -excess[aged]
            second[decay, decay] = (cells.jumps[:, k] * excess[squared]).sum()
        for cell, slope in enumerate(own.slopes):  # it enters the second derivatives by the compensator alone
            entries = np.append(wider.jumps[cell], wider.baselines[cell])
            once, twice = (self.exposures(integrals, cells.slopes, order)[entries] for order in (1, 2))
            second[slope] = second[:, slope] = -once @ chain[entries]
            second[slope, slope] = -twice @ padded[entries]
        # An entry at zero overflows where an intensity is tiny; as infinity it would spoil the rest.
        return second - chain.T @ np.minimum(products, 1e300) @ chain


def side_designs(days: Days, structure: Structure) -> list[SideDesign]:
    """The ask side's design and the bid side's."""
    timeline = timeline_of(days, structure)
    return [SideDesign(timeline, side, structure.layout) for side in range(2)]


def information(designs: list[SideDesign], structure: Structure, values: Floats) -> Floats:
    """The observed information in the parameters: minus the exact Hessian of the log-likelihood."""
    ask, bid = (
        filling.T @ design.hessian(row) @ filling
        for design, filling, row in zip(designs, structure.filling, structure.table(values), strict=True)
    )
    return -(ask + bid)


def events_explained(structure: Structure, values: Floats, exposure: Floats) -> Floats:
    """The events that each parameter accounts for, which is roughly the information in its logarithm."""
    shares = values * exposure
    return shares + np.bincount(structure.decay_of, shares * (structure.families == "alpha"), len(shares))


def daily_information(days: Days, structure: Structure, values: Floats, varying: Sequence[int]) -> Floats:
    """Roughly what one day tells about each varying parameter's logarithm."""
    exposure = exposures(side_designs(days, structure), structure, values)
    return events_explained(structure, values, exposure)[list(varying)] / len(days)


def exposures(designs: list[SideDesign], structure: Structure, values: Floats) -> Floats:
    """The compensator's slope in each coefficient; times the coefficient, the events it accounts for."""
    ask, bid = (design.parameter_exposures(structure, values) for design in designs)
    return ask + bid

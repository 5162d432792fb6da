"""One part's events as a design matrix, for exact second derivatives.

With the decays held, an event's intensity is linear in its cell's coefficients: the columns are a one for
the baseline, and the memories for the jumps.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Days
from bayeshawkes.model.cells import LANES
from bayeshawkes.model.structure import Part, Structure
from bayeshawkes.process.codes import FIRST, PERIOD, STOP
from bayeshawkes.process.kernels.curvature import log_intensity_terms
from bayeshawkes.process.kernels.memory import trace_memories
from bayeshawkes.process.timeline import Timeline, timeline_of

_NEGLIGIBLE = (
    1e-18  # of a memory with a held decay; a fitted one is tried where tiny memories are all there is
)
_MOST_DOUBLES = 25_000_000  # a larger design of held decays is kept in single precision


@kernel()
def _number_events(
    codes: Ints, code_cells: Ints, blocks: Ints, cells: int, periods: int
) -> tuple[Ints, Ints]:
    """Give each row a slot, so that the events of one cell and period lie together between two edges.

    Rows that end in no event of these cells share the one slot after the last edge.
    """
    counts = np.zeros((cells + 1) * periods, np.int64)
    for b in range(len(blocks)):
        for row in range(blocks[b, FIRST], blocks[b, STOP]):
            counts[code_cells[codes[row]] * periods + blocks[b, PERIOD]] += 1
    edges = np.zeros(cells * periods + 1, np.int64)
    for group in range(cells * periods):
        edges[group + 1] = edges[group] + counts[group]
    cursors, slots = edges.copy(), np.empty(len(codes), np.uint32)
    for b in range(len(blocks)):
        for row in range(blocks[b, FIRST], blocks[b, STOP]):
            cell = code_cells[codes[row]]
            group = min(cell * periods + blocks[b, PERIOD], cells * periods)
            slots[row] = cursors[group]
            cursors[group] += cell < cells
    return edges, slots


class Design:
    """The memories at one part's events, and each coefficient's exposure, at given decays."""

    def __init__(self, timeline: Timeline, part: Part, *, held: bool) -> None:
        self.timeline, self.part, self.layout, self.held = timeline, part, part.layout, held
        tables, cells = timeline.tables, list(part.cells)
        renumbered = np.full(tables.gates.shape[1] + 1, len(cells))
        renumbered[cells] = np.arange(len(cells))
        code_cells = renumbered[tables.cells]
        self.edges, self.slots = _number_events(
            timeline.codes, code_cells, timeline.blocks, len(cells), self.layout.periods
        )
        self.count = int(self.edges[-1])
        self.states = np.flatnonzero(tables.gates[:, cells].any(axis=1))  # those in which a cell is open
        self._gates, self._features = tables.gates[np.ix_(self.states, cells)].T, tables.features[self.states]
        self._seconds = timeline.seconds(self.layout.periods)[:, self.states]
        sums = np.zeros((len(cells) + 1, self.layout.features))
        if self.layout.features:
            rows = np.bincount(timeline.codes, minlength=len(code_cells))
            np.add.at(sums, code_cells, rows[:, None] * tables.features[tables.states])
        self.feature_sums = sums[:-1].ravel()  # over each cell's events, laid out as the slopes

    def allocate(self, timescales: int) -> Floats:
        """An array [layer, event, source] for the memories of so many timescales."""
        shape = (timescales * self.layout.groups, self.count + 1, LANES)
        return np.empty(shape, np.float32 if self.held and np.prod(shape) > _MOST_DOUBLES else np.float64)

    def trace(self, decay: float, memories: Floats) -> Floats:
        """Fill memories[layer, event, source] with R, and give its integrals as [state, layer, source].

        With room for three timescales, S and Q follow R in both.
        """
        timeline, tables, groups = self.timeline, self.timeline.tables, self.layout.groups
        integrals = np.zeros((groups, len(memories) // groups, len(tables.regimes), LANES))
        for group in range(groups):
            trace_memories(
                timeline.durations,
                timeline.codes,
                tables.states,
                tables.impulses[group],
                decay,
                _NEGLIGIBLE if self.held else 0.0,
                self.slots,
                memories[group:],
                groups * memories.shape[1],
                integrals[group],
                timeline.narrow and not self.layout.features,
            )
        return integrals.transpose(2, 1, 0, 3)[self.states].reshape(len(self.states), len(memories), LANES)

    def traced(self, decays: Floats, orders: int = 1) -> tuple[Floats, Floats]:
        """The memories and their integrals for several decays, each with one order or three."""
        memories = self.allocate(orders * len(decays))
        pieces = np.split(memories, len(decays))
        return memories, np.hstack(
            [self.trace(decay, own) for decay, own in zip(decays, pieces, strict=True)]
        )

    def terms(
        self, memories: Floats, coefficients: Floats, *, curvature: bool = True
    ) -> tuple[float, Floats, Floats]:
        """The sum of the events' log intensities before their factors, as in `log_intensity_terms`."""
        return log_intensity_terms(memories, self.edges, self.layout.periods, coefficients, curvature)

    def factors(self, slopes: Floats) -> Floats:
        """What multiplies the intensities, as [cell, state], for slopes [cell, feature] or flat."""
        if not self.layout.features:
            return self._gates
        return self._gates * np.exp(slopes.reshape(self.layout.cells, -1) @ self._features.T)

    def exposures(self, integrals: Floats, slopes: Floats) -> Floats:
        """What multiplies each coefficient in the compensator."""
        factors = self.factors(slopes)
        by_jump = factors @ integrals.reshape(len(integrals), integrals.shape[1] * LANES)
        return np.concatenate([by_jump, factors @ self._seconds.T], axis=None)

    def slope_terms(self, integrals: Floats, slopes: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """The compensator's second derivatives, as [slope, coefficient] and [slope, slope]."""
        cells, count, width = self.layout.cells, self.layout.features, integrals.shape[1] * LANES
        columns = np.hstack(
            [integrals.reshape(len(integrals), width), self._seconds.T]
        )  # [state, coefficient]
        entries = np.arange(len(coefficients))
        jumps, baselines = (own.reshape(cells, -1) for own in np.split(entries, [cells * width]))
        crossed, curved = np.zeros((cells * count, len(entries))), np.zeros((cells * count, cells * count))
        for cell, factors in enumerate(self.factors(slopes)):
            own, places = slice(cell * count, (cell + 1) * count), np.append(jumps[cell], baselines[cell])
            weighted = self._features.T * factors
            crossed[own, places] = weighted @ columns
            curved[own, own] = (weighted * (columns @ coefficients[places])) @ self._features
        return crossed, curved

    def parameter_exposures(self, values: Floats) -> Floats:
        """The compensator's slope in each of the part's coefficients; zero for other parameters."""
        scratch, cells = self.allocate(1), self.layout.split(self.part.row(values))
        integrals = np.hstack([self.trace(decay, scratch) for decay in cells.decays])
        return self.exposures(integrals, cells.slopes) @ self.part.filling[: self.layout.coefficients]

    def hessian(self, row: Floats) -> Floats:
        """The exact Hessian of the part's log-likelihood in the entries of its row; zero for held decays."""
        cells, orders = self.layout.split(row), 1 if self.held else 3
        # S and Q enter as further layers whose jumps are zero, so one pass gives every sum needed.
        extended = self.layout._replace(timescales=orders * self.layout.timescales)
        memories, integrals = self.traced(cells.decays, orders)
        own, wider = self.layout.split(np.arange(len(row))), extended.split(np.arange(extended.width))
        padded = np.zeros(extended.coefficients)
        padded[wider.jumps[:, ::orders]], padded[wider.baselines] = cells.jumps, cells.baselines
        _, sums, products = self.terms(memories, padded)
        excess = sums - self.exposures(integrals, cells.slopes)

        chain = np.zeros((extended.coefficients, len(row)))  # d intensity / d entry, in the columns
        chain[wider.jumps[:, ::orders], own.jumps] = 1
        chain[wider.baselines, own.baselines] = 1
        second = np.zeros((len(row), len(row)))
        for k, decay in enumerate([] if self.held else own.decays):
            aged, squared = wider.jumps[:, 3 * k + 1], wider.jumps[:, 3 * k + 2]
            chain[aged, decay] = -cells.jumps[:, k]
            second[own.jumps[:, k], decay] = second[decay, own.jumps[:, k]] = -excess[aged]
            second[decay, decay] = (cells.jumps[:, k] * excess[squared]).sum()
        if len(slopes := own.slopes.ravel()):  # they enter the second derivatives by the compensator alone
            crossed, curved = self.slope_terms(integrals, cells.slopes, padded)
            second[slopes] = -crossed @ chain
            second[:, slopes] = second[slopes].T
            second[np.ix_(slopes, slopes)] = -curved
        # An entry at zero overflows where an intensity is tiny; as infinity it would spoil the rest.
        return second - chain.T @ np.minimum(products, 1e300) @ chain


def designs_of(days: Days, structure: Structure) -> Iterator[Design]:
    """The design of each part on exact times, one at a time."""
    timeline = timeline_of(days, structure)
    return (Design(timeline, part, held=structure.held) for part in structure.exact_parts.values())


def information(designs: Iterable[Design], values: Floats) -> Floats:
    """The observed information in the parameters: minus the exact Hessian of the log-likelihood."""
    total = np.zeros((len(values), len(values)))
    for design in designs:
        part = design.part
        total -= part.filling.T @ design.hessian(part.row(values)) @ part.filling
    return total


def exposures(designs: Iterable[Design], values: Floats) -> Floats:
    """The compensator's slope in each coefficient; times the coefficient, the events it accounts for."""
    return np.sum([design.parameter_exposures(values) for design in designs], axis=0)


def events_explained(structure: Structure, values: Floats, exposure: Floats) -> Floats:
    """The events that each parameter accounts for, which is roughly the information in its logarithm."""
    shares = values * exposure
    return shares + np.bincount(structure.decay_of, shares * (structure.families == "alpha"), len(shares))


def daily_information(days: Days, structure: Structure, values: Floats, varying: Sequence[int]) -> Floats:
    """Roughly what one day tells about each varying parameter's logarithm."""
    if not len(varying):
        return np.empty(0)
    exposure = exposures(designs_of(days, structure), values)
    return events_explained(structure, values, exposure)[list(varying)] / len(days)

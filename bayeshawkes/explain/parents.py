"""The expected parents of events. A term's share of the intensity is the chance that it was the cause."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import Design
from bayeshawkes.process.timeline import Timeline

_RUN = 2048  # events at a time, so that their intensities under all draws stay small


def parent_count(structure: Structure) -> int:
    """A parent is the baseline, and then each source at each timescale."""
    return 1 + structure.layout.timescales * structure.layout.sources


def _runs(design: Design, values: Floats) -> Iterator[tuple[int, slice, Floats, Floats]]:
    """Runs of one cell's events: the cell, their slots, columns [event, parent] and weights [draw, parent].

    All of values [draw, parameter] have the same decays. The state's factor multiplies every term alike.
    """
    layout = design.layout
    cells = layout.split(design.part.row(values))
    memories = design.traced(cells.decays[0])[0]
    for group, (first, stop) in enumerate(pairwise(design.edges)):
        cell, period = divmod(group, layout.periods)
        jumps = cells.jumps[:, cell, :, : layout.sources].reshape(len(values), -1)
        weights = np.column_stack([cells.baselines[:, cell, period], jumps])
        for start in range(first, stop, _RUN):
            slots = slice(start, min(start + _RUN, stop))
            columns = np.ones((slots.stop - start, weights.shape[1]))
            by_timescale = memories[:, slots].swapaxes(0, 1).reshape(len(columns), layout.timescales, -1)
            columns[:, 1:] = by_timescale[..., : layout.sources].reshape(len(columns), -1)
            yield design.part.cells[cell], slots, columns, weights


class Parents:
    """The events of one timeline, ready to be shared out among their possible parents."""

    def __init__(self, timeline: Timeline, structure: Structure) -> None:
        self._designs = [
            Design(timeline, part, held=structure.held) for part in structure.exact_parts.values()
        ]
        self._kinds = structure.scheme.cell_kinds.ravel()
        self._shape = len(structure.scheme.kinds), parent_count(structure)
        self._decays = structure.free_in(family="beta")

    def counts(self, values: Floats) -> Floats:
        """The events that each parent caused, as [draw, kind, parent], for values [draw, parameter]."""
        counts = np.zeros((len(values), *self._shape))
        # Draws that share their decays share their memories too.
        batches = (
            [slice(draw, draw + 1) for draw in range(len(values))] if len(self._decays) else [slice(None)]
        )
        for design in self._designs:
            for batch in batches:
                for cell, _, columns, weights in _runs(design, values[batch]):
                    intensities = weights @ columns.T
                    counts[batch, self._kinds[cell]] += weights * (np.reciprocal(intensities) @ columns)
        return counts

    def counts_by_span(self, values: Floats, row_spans: Ints, spans: int) -> Floats:
        """The same at values [parameter], as [span, kind, parent], given the span of each row."""
        counts = np.zeros((spans, *self._shape))
        for design in self._designs:
            slot_spans = np.empty(design.count + 1, int)
            slot_spans[design.slots] = row_spans
            for cell, slots, columns, weights in _runs(design, values[None]):
                terms = columns * weights
                own, firsts = np.unique(slot_spans[slots], return_index=True)  # events are in order of time
                chances = terms / terms.sum(axis=1, keepdims=True)
                counts[own, self._kinds[cell]] += np.add.reduceat(chances, firsts)
        return counts

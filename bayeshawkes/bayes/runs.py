"""From runs of a sampler to one posterior: explore from each start, then sample each peak by itself."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.bayes.draws import label_draws, pooled
from bayeshawkes.bayes.evidence import inside, log_decays
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.peaks import NEGLIGIBLE_MASS, PEAK_LABEL, Piece, divide, mix, recombined, weigh
from bayeshawkes.bayes.posterior import Posterior
from bayeshawkes.bayes.stack import group_of
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model
from bayeshawkes.model.structure import Part, Structure
from bayeshawkes.results import Estimate
from bayeshawkes.simulation.seeds import generator

_CONFINED_ROUNDS = 2
CAREFUL_ACCEPTANCE = 0.97
_STRAYS = 0.02  # a share of draws that does not matter
_FEWEST = 50  # draws of a piece


def joined_group(runs: Sequence[Any], group: str) -> xr.Dataset:
    """One group of some runs, chain after chain."""
    joined = xr.concat([group_of(run, group) for run in runs], "chain", data_vars="all")
    for name in [name for name, variable in joined.items() if variable.dtype == object]:
        joined[name] = joined[name].fillna("")  # a file has no way to hold a missing text
    return joined


def _mixed_stats(stats: xr.Dataset, rows: Sequence[Ints]) -> xr.Dataset:
    """The sampler's record of each draw's first part. A draw has diverged if any of its parts has."""

    def picked(name: Hashable, own: Ints) -> np.ndarray:
        return stats[name].values.reshape(-1, *stats[name].shape[2:])[own]

    arrays = {name: (stats[name].dims, picked(name, rows[0])) for name in stats}
    arrays["diverging"] = (("chain", "draw"), np.any([picked("diverging", own) for own in rows], axis=0))
    return xr.Dataset(arrays, {"chain": np.arange(len(rows[0])), "draw": stats["draw"].values})


def _apart(start: Floats, other: Floats, structure: Structure, part: Part) -> Floats:
    """The box of log decays that ends halfway from `start` to `other`, along the decay that differs most."""
    own, theirs = (np.log(values[structure.free_in(part, "beta")]) for values in (start, other))
    box = np.tile([-np.inf, np.inf], (len(own), 1))
    if (gaps := np.abs(own - theirs)).any():
        axis = gaps.argmax()
        box[axis, int(own[axis] < theirs[axis])] = (own[axis] + theirs[axis]) / 2
    return box


@dataclass
class Runs:
    """Samples a model. `run` takes a start and any settings that differ, and gives a sampler's result."""

    model: Model
    events: Events
    graph: Graph
    settings: dict[str, Any]
    run: Callable[..., Any]
    _done: list[Any] = field(default_factory=list)

    def _pool(self) -> Estimate:
        graph = self.graph
        raw = joined_group(self._done, "posterior")
        return pooled(raw, graph.days, graph.structure, graph.varying, self.settings["seed"])

    def _mixed(
        self, pool: Estimate, pieces: dict[str, list[Piece]]
    ) -> tuple[Posterior, dict[str, list[Piece]]]:
        """The posterior, and each part's pieces that hold any mass, heaviest first."""
        rng, shape = generator(self.settings["seed"]), (self.settings["chains"], self.settings["draws"])
        rows, labels, peaks, heavy = {}, {}, [], {}
        for part, own in pieces.items():
            # The evidence of a lone peak is not needed to draw from it, and waits until it is asked for.
            found = weigh(pool, part, own, rng) if len(own) > 1 else []
            masses, ordered = [peak.mass for peak, _ in found] or [1.0], [piece for _, piece in found] or own
            rows[part], labels[part] = mix(masses, [piece.rows for piece in ordered], *shape, rng)
            peaks += [peak for peak, _ in found]
            heavy[part] = ordered[: sum(mass >= NEGLIGIBLE_MASS for mass in masses)]
        stats = _mixed_stats(joined_group(self._done, "sample_stats"), list(rows.values()))
        for part in dict.fromkeys(peak.side for peak in peaks):
            stats[PEAK_LABEL.format(part)] = (("chain", "draw"), labels[part])
        groups = {"posterior": label_draws(recombined(pool, rows), shape[0]), "sample_stats": stats}
        return Posterior(self.model, self.events, groups, self.settings, peaks), heavy

    def _explore(self, starts: Sequence[Floats]) -> tuple[Estimate, dict[str, list[Piece]], dict[str, Bools]]:
        """The draws from all starts, each part's pieces, and which draws pressed against a wall.

        Chains often leave a light peak while they tune, so a wall keeps each rival from the first start.
        """
        structure, walls = self.graph.structure, []
        for start in starts:
            walls.append(
                {part: _apart(start, starts[0], structure, own) for part, own in structure.parts.items()}
            )
            self.graph.confine(np.concatenate(list(walls[-1].values())))
            self._done.append(self.run(start))
        pool, pieces, outside = self._pool(), dict[str, list[Piece]](), {}
        runs = np.arange(len(pool.draws)) * len(starts) // len(pool.draws)
        for part in structure.parts:
            decays = log_decays(pool, structure.parts[part])
            within = np.array([inside(decays, wall[part]) for wall in walls])  # [run, draw]
            outside[part] = ~within[runs, np.arange(len(runs))]
            valid, pieces[part] = np.flatnonzero(~outside[part]), []
            for piece in divide(decays[valid]):
                rows = valid[piece.rows]
                # The runs whose wall leaves this piece whole.
                covering = within[:, rows].mean(axis=1) > 1 - _STRAYS
                pieces[part].append(Piece(rows[covering[runs[rows]]], piece.box))
            pieces[part] = [
                piece for piece in pieces[part] if len(piece.rows) >= min(_FEWEST, len(valid) // 8)
            ]
        return pool, pieces, outside

    def posterior(self, starts: Sequence[Floats]) -> Posterior:
        """Run from each start. If chains that wandered between peaks spoil the result, hold them in each."""
        structure = self.graph.structure
        pool, pieces, outside = self._explore(starts)
        posterior, heavy = self._mixed(pool, pieces)
        cramped = any(
            (outside[part] & inside(log_decays(pool, structure.parts[part]), piece.box)).sum()
            > _STRAYS * len(piece.rows)
            for part, own in heavy.items()
            if len(own) > 1
            for piece in own
        )
        if (posterior.converged and not cramped) or all(len(own) == 1 for own in pieces.values()):
            return posterior

        # The parts are independent, so a run serves one peak of each.
        turns = range(max(map(len, heavy.values())))
        plans = [{part: turn % len(own) for part, own in heavy.items()} for turn in turns]
        explored, self._done = pool, []
        for done in range(1, _CONFINED_ROUNDS + 1):
            self._done += [
                self._confined(explored, {p: heavy[p][at] for p, at in plan.items()}) for plan in plans
            ]
            pool = self._pool()
            for part, own in heavy.items():
                decays = log_decays(pool, structure.parts[part])
                owners = np.repeat([plan[part] for plan in plans] * done, len(decays) // len(self._done))
                pieces[part] = [
                    Piece(np.flatnonzero((owners == at) & inside(decays, piece.box)), piece.box)
                    for at, piece in enumerate(own)
                ]
            if (posterior := self._mixed(pool, pieces)[0]).converged:
                break
        return posterior

    def _confined(self, explored: Estimate, chosen: dict[str, Piece]) -> Any:
        """A run in one piece of each part. It takes small steps, since a valley's side is steep."""
        structure, start = explored.structure, explored.values
        for part, piece in chosen.items():
            own = structure.parts[part].owned
            start = np.where(own, np.median(explored.draws[piece.rows], axis=0), start)
        self.graph.confine(np.concatenate([piece.box for piece in chosen.values()]))
        return self.run(start, target_accept=max(self.settings["target_accept"], CAREFUL_ACCEPTANCE))

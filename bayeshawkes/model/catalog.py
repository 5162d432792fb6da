"""The named models: which parameter, if any, fills each baseline and jump of the six cells."""

from dataclasses import dataclass

from bayeshawkes.events.kinds import ASK_DOWN, BID_UP, KINDS, REGIMES, SIDES
from bayeshawkes.model.cells import CELL_KIND, CELL_REGIME

ROLES = ("self", "mutual", "narrow", "widen")
_SAME_SIDE_ONLY = 1  # the cell of a widening move in a wide spread, which the other side does not excite


@dataclass(frozen=True)
class Recipe:
    """A named model, before timescales and periods of the day are added."""

    baselines: str = "side"  # one baseline for each "side", "kind" or "cell"
    roles: tuple[str, ...] = ROLES  # the paper's jumps that are present; () is one per cell and kind
    aliased: bool = False  # widen is the same parameter as mutual

    def baseline(self, side: int, cell: int) -> str:
        """The name of a cell's baseline."""
        owners = {"side": SIDES[side], "kind": KINDS[CELL_KIND[side, cell]], "cell": cell_name(side, cell)}
        return f"mu_{owners[self.baselines]}"

    def jump(self, side: int, cell: int, source: int) -> str | None:
        """The name of the jump that an event of kind `source` gives a cell, or None if it gives none."""
        if not self.roles:
            return f"alpha_{cell_name(side, cell)}_from_{KINDS[source]}"
        if source in CELL_KIND[side]:
            role = "self" if source == CELL_KIND[side, cell] else "mutual"
        elif cell == _SAME_SIDE_ONLY:
            return None
        elif source in (ASK_DOWN, BID_UP):
            role = "narrow"
        else:
            role = "mutual" if self.aliased else "widen"
        return f"alpha_{SIDES[side]}_{role}" if role in self.roles else None

    def baseline_names(self, side: int) -> list[str]:
        """A side's baselines, in the order in which they are reported."""
        names = list(dict.fromkeys(self.baseline(side, cell) for cell in range(3)))
        return sorted(names, reverse=True) if self.baselines == "kind" else names  # up before down

    def jump_names(self, side: int) -> list[str]:
        """A side's jumps, in the order in which they are reported."""
        if self.roles:
            return [f"alpha_{SIDES[side]}_{role}" for role in self.roles]
        return [str(self.jump(side, cell, source)) for cell in range(3) for source in range(4)]


def cell_name(side: int, cell: int) -> str:
    """Such as ask_up_tight."""
    return f"{KINDS[CELL_KIND[side, cell]]}_{REGIMES[CELL_REGIME[cell]]}"


RECIPES = {
    "flocking": Recipe(),
    "no-flocking": Recipe(roles=("self", "mutual")),
    "flocking-split": Recipe(baselines="kind"),
    "no-flocking-split": Recipe(baselines="kind", roles=("self", "mutual")),
    "no-self": Recipe(roles=("mutual", "narrow", "widen")),
    "no-narrow": Recipe(roles=("self", "mutual", "widen")),
    "aliased": Recipe(roles=("self", "mutual", "narrow"), aliased=True),
    "regime": Recipe(baselines="cell", roles=()),
}

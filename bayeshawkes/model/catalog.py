"""The named models: which parameter, if any, fills each baseline, jump and slope of their cells."""

from dataclasses import dataclass
from typing import NamedTuple

from bayeshawkes.events.kinds import ASK_DOWN, BID_UP, KINDS, LEGS, SIDES
from bayeshawkes.model.cells import FLOW, MOVES, WIDE, Scheme

ROLES = ("self", "mutual", "narrow", "widen")
GRID = (1e5, 1e4, 1e3, 100.0, 10.0, 1.0, 0.1)  # per second; a slower decay makes simulation near explosive
_SAME_SIDE_ONLY = 1  # the cell of a widening move in a wide spread, which the other side does not excite


class Feature(NamedTuple):
    """A number that describes the state. A cell's intensity is multiplied by exp(slope * feature)."""

    name: str
    twin: str  # the feature that is to the bid what this one is to the ask
    sign: float = 1.0  # and its sign there


IMBALANCE = Feature("imbalance", "imbalance", -1.0)
BOOK_FEATURES = (
    Feature("ask_size", "bid_size"),
    Feature("ask_size_squared", "bid_size_squared"),
    Feature("bid_size", "ask_size"),
    Feature("bid_size_squared", "ask_size_squared"),
    Feature("spread", "spread"),
)


@dataclass(frozen=True)
class Recipe:
    """A named model, before timescales, periods of the day and users' series are added.

    As it stands, every cell has a baseline, jumps and slopes of its own.
    """

    scheme: Scheme = MOVES
    features: tuple[Feature, ...] = ()
    decays: str | None = None  # the default of Model's argument, as is the next
    mirror: bool = False

    def cell(self, side: int, cell: int) -> str:
        """A cell's name within those of its parameters."""
        return self.scheme.cell_name(side, cell)

    def happens(self, kind: int) -> bool:
        """Whether events of a kind come at all. If not, its cells and its jumps have no parameters."""
        return True

    def decay(self, side: int) -> str:
        """The name of a side's decay."""
        return f"beta_{SIDES[side]}"

    def baseline(self, side: int, cell: int) -> str:
        """The name of a cell's baseline."""
        return f"mu_{self.cell(side, cell)}"

    def jump(self, side: int, cell: int, source: int) -> str | None:
        """The name of the jump that an event of kind `source` gives a cell, or None if it gives none."""
        return f"alpha_{self.cell(side, cell)}_from_{self.scheme.kinds[source]}"

    def slope(self, side: int, cell: int, feature: Feature) -> str | None:
        """The name of a cell's slope on the imbalance or on one of `features`, or None if it has none."""
        return f"slope_{self.cell(side, cell)}"

    def in_order(self, names: list[str]) -> list[str]:
        """A side's baselines, or its jumps, in the order in which they are reported."""
        return names

    def aliases(self, name: str) -> tuple[str, ...]:
        """Other names of a parameter."""
        return ()


@dataclass(frozen=True)
class PaperRecipe(Recipe):
    """The paper's model and its restrictions: a side's cells share jumps, by the role of their source."""

    split: bool = False  # one baseline for each kind, not for each side
    roles: tuple[str, ...] = ROLES  # those that are present
    aliased: bool = False  # widen is the same parameter as mutual

    def baseline(self, side: int, cell: int) -> str:
        """Named after the side or the kind."""
        return f"mu_{KINDS[MOVES.cell_kinds[side, cell]] if self.split else SIDES[side]}"

    def jump(self, side: int, cell: int, source: int) -> str | None:
        """Named after the side and the role."""
        if source in MOVES.cell_kinds[side]:
            role = "self" if source == MOVES.cell_kinds[side, cell] else "mutual"
        elif cell == _SAME_SIDE_ONLY:
            return None
        elif source in (ASK_DOWN, BID_UP):
            role = "narrow"
        else:
            role = "mutual" if self.aliased else "widen"
        return f"alpha_{SIDES[side]}_{role}" if role in self.roles else None

    def in_order(self, names: list[str]) -> list[str]:
        """Up before down, and the roles as the paper has them."""
        endings = [*SIDES, "up", "down", *ROLES]
        return sorted(names, key=lambda name: endings.index(name.rpartition("_")[2]))

    def aliases(self, name: str) -> tuple[str, ...]:
        """Where widen is mutual, it keeps its name."""
        return (name.replace("mutual", "widen"),) if self.aliased and name.endswith("mutual") else ()


@dataclass(frozen=True)
class FlowRecipe(Recipe):
    """The order-flow model. Sources and sizes are named from the cell's side, as own or far."""

    scheme: Scheme = FLOW
    features: tuple[Feature, ...] = BOOK_FEATURES
    decays: str | None = "grid"
    mirror: bool = True
    trades: bool = True

    def happens(self, kind: int) -> bool:
        """A feed may show no trades."""
        return self.trades or LEGS[kind % len(LEGS)] != "trade"

    def cell(self, side: int, cell: int) -> str:
        """Such as widen_tight; with its side in front where the sides differ."""
        name = FLOW.cell_name(side, cell)
        return name.removeprefix(f"{SIDES[side]}_") if self.mirror else name

    def decay(self, side: int) -> str:
        """Both sides hold the same decays."""
        return "beta"

    def jump(self, side: int, cell: int, source: int) -> str | None:
        """Such as alpha_widen_tight_from_far_trade."""
        source_side, leg = divmod(source, len(LEGS))
        return f"alpha_{self.cell(side, cell)}_from_{'own' if source_side == side else 'far'}_{LEGS[leg]}"

    def slope(self, side: int, cell: int, feature: Feature) -> str | None:
        """Such as slope_widen_tight_on_own_size. A tight spread has one width, and so no slope."""
        if feature.name == "spread" and FLOW.cell_regimes[cell] != WIDE:
            return None
        relative = feature.name.replace(SIDES[side], "own").replace(SIDES[1 - side], "far")
        return f"slope_{self.cell(side, cell)}_on_{relative}"


RECIPES = {
    "flocking": PaperRecipe(),
    "no-flocking": PaperRecipe(roles=("self", "mutual")),
    "flocking-split": PaperRecipe(split=True),
    "no-flocking-split": PaperRecipe(split=True, roles=("self", "mutual")),
    "no-self": PaperRecipe(roles=("mutual", "narrow", "widen")),
    "no-narrow": PaperRecipe(roles=("self", "mutual", "widen")),
    "aliased": PaperRecipe(roles=("self", "mutual", "narrow"), aliased=True),
    "regime": Recipe(),
    "flow": FlowRecipe(),
}
# The models of the paper's four events. Only their likelihoods can be compared with one another.
MODELS_OF_MOVES = tuple(name for name, recipe in RECIPES.items() if recipe.scheme == MOVES)

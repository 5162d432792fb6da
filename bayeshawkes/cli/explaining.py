"""The command that explains a saved fit."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.cli.jobs import Out
from bayeshawkes.cli.options import Json, Seed
from bayeshawkes.cli.steps import load_result, show

_LEVEL = 0.05
_MOST_PRINTED_ROWS = 50
_MOVE_SHARE = "share_moves_"


def _listed(text: str | None) -> Any:
    return None if text is None else text.split(",")


def _verdict(stability: Any) -> str:
    from bayeshawkes.model.structure import some

    p_values = stability["p_adjusted"].groupby("quantity", sort=False).first().dropna()
    parts = len(stability.index.unique("part"))
    if p_values.empty:
        return "Whether the quantities hold still could not be tested."
    if moving := p_values.index[p_values <= _LEVEL].tolist():
        return (
            f"The fit does not hold still over {parts} parts (p = {p_values.min():.2g}), so it is an "
            f"average, and its intervals are too narrow. These move: {some(moving)}."
        )
    return f"No quantity is shown to move over {parts} parts (p = {p_values.min():.2g})."


def _price_moves(result: Any, stability: Any) -> Any:
    """The shares of price moves by cause: of the whole, then of each part. None if every event is a move."""
    names = [name for name in stability.index.unique("quantity") if name.startswith(_MOVE_SHARE)]
    if not names:
        return None
    whole = bh.explain.table({"whole": result}, names=names).numbers["whole"].loc[names]
    table = whole[["estimate", "low", "high"]].rename(columns={"estimate": "share"}).astype(float)
    for part in stability.index.unique("part"):
        table[part] = stability["value"].xs(part, level="part")
    table["p_adjusted"] = stability["p_adjusted"].groupby("quantity").first()
    return table.rename(index=lambda name: name.removeprefix(_MOVE_SHARE))


def explain(
    saved: Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit or posterior.")],
    *,
    out: Out = Path("explained"),
    contrast: Annotated[
        Path | None, typer.Option(metavar="FIT", help="Another one, such as a later day's, to set beside it.")
    ] = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Give the response to this, such as ask_up or trade. Repeatable.")
    ] = None,
    lags: Annotated[str | None, typer.Option(help="The response's seconds, such as 0.001,0.1,10.")] = None,
    steps: Annotated[str | None, typer.Option(help="The signature plot's seconds between samples.")] = None,
    parts: Annotated[
        str | None, typer.Option(help="For stability, a count of parts a day, or cuts such as 10:30,15:00.")
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="Paths to simulate.")] = 100,
    ending: Annotated[str, typer.Option("--format", help="Of the figures: png, pdf, svg and so on.")] = "png",
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Say what causes a fit's events and whether that holds all day; write figures and tables."""
    from bayeshawkes.base.display import bullet
    from bayeshawkes.explain.attribution import side_by_side
    from bayeshawkes.report.cause_plots import overall_shares
    from bayeshawkes.report.style import format_of
    from bayeshawkes.workflows.explaining import explained

    ending = format_of(f"figure.{ending.removeprefix('.')}")
    result, other = load_result(saved), None if contrast is None else load_result(contrast)
    explanation = explained(
        result,
        other,
        kinds=kind,
        lags=_listed(lags),
        steps=_listed(steps),
        parts=int(parts) if parts and parts.isdigit() else _listed(parts),
        draws=draws,
        seed=seed,
    )
    written = ", ".join(explanation.save(out, ending))
    typer.echo(f"Wrote {written} as .{ending} and .csv, and table.tex and table.csv, in {out}\n", err=True)
    shares = explanation.drawn["attribution"]
    findings = [f"Of all events, {overall_shares(shares)}.", _verdict(explanation.drawn["stability"])]
    record: dict[str, Any] = explanation.rows | {"findings": findings}
    is_short = len(explanation.table.numbers) <= _MOST_PRINTED_ROWS
    printed = [
        explanation.table if is_short else f"The estimates are in {out / 'table.csv'}.",
        ("The share of each kind's events, by cause", side_by_side(shares["share"]).round(3)),
    ]
    if (moves := _price_moves(result, explanation.drawn["stability"])) is not None:
        record["price_moves"] = moves
        title = "The share of price moves, by cause: its 90% interval, each part's, and a test of change"
        printed.append((title, moves.round(3)))
    show(as_json, record, *printed, "\n".join(map(bullet, findings)))

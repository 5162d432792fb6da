"""The options of every command that places an order."""

import re
from typing import Annotated, Any

from bayeshawkes.base.errors import InputError
from bayeshawkes.cli.options import only_given, panel

_order = panel("Order")


def _fills(text: str) -> tuple[float, ...] | str:
    try:
        return text if text == "paper" else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"Cannot read the fill probabilities {text!r}. Write them as 0.7,0.5,0.3.") from None


def _moment(text: str) -> float | str:
    if re.fullmatch(r"[\d.]+", text):  # 1400 or 14.00 would pass for seconds
        raise InputError(f"--at {text} is ambiguous. Write a clock time as 14:00, or seconds as {text}s.")
    return float(text[:-1]) if re.fullmatch(r"\d+\.?\d*s", text) else text


def order(
    time: Annotated[
        str | None,
        _order("14:00, '2013-10-08 14:00', or 90s into the window; by default its end.", "--at", "--time"),
    ] = None,
    fills: Annotated[
        str | None,
        _order(
            "Assumed chances of a fill at the best three levels, such as 0.7,0.5,0.3, or paper; by default "
            "measured."
        ),
    ] = None,
    bid_fills: Annotated[str | None, _order("The same for buy orders, where they differ.")] = None,
    rebate: Annotated[
        float | None, _order("Money for each unit (share or contract) filled; by default 0.")
    ] = None,
    risk_aversion: Annotated[
        float | None, _order("Utility is mean less this times variance; by default 1.")
    ] = None,
    inventory: Annotated[float | None, _order("The position, negative if short; by default 0.")] = None,
    max_size: Annotated[float | None, _order("A limit on the size.")] = None,
) -> dict[str, Any]:
    """The options of `place_order` that were given."""
    chances: Any = _fills(fills) if fills else fills
    if bid_fills:
        if not fills:
            raise InputError("--bid-fills needs --fills, for the sell orders.")
        chances = {"ask": chances, "bid": _fills(bid_fills)}
    amounts = {"rebate": rebate, "risk_aversion": risk_aversion, "inventory": inventory, "max_size": max_size}
    return only_given({"time": _moment(time) if time else time, "fills": chances, **amounts})

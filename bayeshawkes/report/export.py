"""Results as JSON and as CSV."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.display import csv_text, display_of
from bayeshawkes.base.files import PathLike, write_text
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.placement.backtesting import Backtest
from bayeshawkes.placement.fills import Fills
from bayeshawkes.placement.orders import Orders


def plain(value: Any) -> Any:
    """`value` in JSON's own types. A table maps row to column to cell; what is not finite is None."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records" if isinstance(value.index, pd.RangeIndex) else "index"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """Strict JSON, with no NaN."""
    return json.dumps(plain(value), indent=2, allow_nan=False)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table atomically."""
    write_text(path, csv_text(table))


def events_record(events: Events) -> dict[str, Any]:
    """The counts, the days with their sources and extraction options, and the audit."""
    days = [
        {
            "day": label,
            "events": len(single),
            "start": day.start if day.start is None else str(day.start),
            "horizon": day.horizon,
            "simulated": day.simulated,
            **{key: getattr(day.reading, key, None) for key in ("source", "format", "symbol", "options")},
        }
        for label, single, day in zip(days_of(events).labels, events.days, days_of(events), strict=True)
    ]
    return {"events": len(events), "counts": events.counts, "days": days, "audit": events.audit.to_dict()}


def result_record(result: Any) -> dict[str, Any]:
    """A fit or a posterior, without its events and draws."""
    if isinstance(result, Fit):
        own = {
            "method": result.method,
            **{
                name: getattr(result, name)
                for name in ("loglik", "aic", "bic", "stderr", "peaks", "clock_error")
            },
            "summary": result.summary(),
        }
    else:
        own = {
            "method": "nuts",
            "divergences": result.divergences,
            "settings": result.settings,
            **{name: getattr(result, name) for name in ("peaks", "log_evidence", "log_evidence_stderr")},
            "summary": result.summary(derived=True),
        }
    return {
        "model": {**result.model.to_dict(), "name": result.model.name},
        "events": len(result.events),
        "converged": result.converged,
        "params": result.params,
        **own,
        "notes": display_of(result).notes,
    }


def orders_record(orders: Orders) -> dict[str, Any]:
    """The orders with the probabilities and assumptions behind them."""
    return {
        "best": orders.best,
        "orders": orders,
        "probabilities": orders.probabilities,
        "notes": orders.notes,
    }


def fills_record(fills: Fills) -> dict[str, Any]:
    """Every public field of measured fills."""
    return {entry.name: getattr(fills, entry.name) for entry in fields(fills) if entry.repr}


def backtest_record(result: Backtest) -> dict[str, Any]:
    """A backtest's tables and terms."""
    of_policy = ("deadline", "latency", "size", "recommended", "validation", "notes")
    tables = {"table": result.table, "after": result.after, "single": result.single}
    return {
        **tables,
        "orders": len(result.orders),
        **{name: getattr(result.policy, name) for name in of_policy},
    }

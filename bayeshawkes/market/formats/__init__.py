"""The formats. A new vendor is one file here, and its name in `_MODULES`."""

import importlib

from bayeshawkes.market.formats.vendor import Format

# Each module defines FORMAT. The first whose columns a table holds is its format, so plain tables come last.
_MODULES = (
    "lobster",
    "lean",
    "databento",
    "tardis",
    "binance",
    "taq",
    "polygon",
    "ctp",
    "histdata",
    "truefx",
    "metatrader",
    "interactive_brokers",
    "table",
    "bloomberg",
    "events",
)
FORMATS: dict[str, Format] = {
    (found := importlib.import_module(f"{__name__}.{module}").FORMAT).name: found for module in _MODULES
}

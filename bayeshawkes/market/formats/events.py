"""Any table of time and kind."""

from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import EVENT_NAMES, Schema


class EventList(Format):
    """Events that a user has extracted."""

    name = "events"
    schemas = (Schema(name, EVENT_NAMES, required=("time", "kind")),)


FORMAT = EventList()

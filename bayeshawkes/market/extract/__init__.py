"""From rows of quotes to days of events."""

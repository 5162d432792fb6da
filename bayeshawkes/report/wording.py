"""Numbers and lists as they read within a sentence."""

from collections.abc import Iterable


def listed(items: Iterable[str]) -> str:
    """The items as "a, b and c"."""
    *firsts, last = items
    return f"{', '.join(firsts)} and {last}" if firsts else last


def _unit_for(seconds: float) -> tuple[float, str]:
    """The unit that suits a time, with how many of it make a second."""
    if seconds >= 1:
        return 1, "s"
    if seconds >= 1e-3:
        return 1e3, "ms"
    return 1e6, "µs"


def three_digits(value: float) -> str:
    """A number to three significant digits, with commas."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}"


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = _unit_for(seconds)
    return f"{three_digits(seconds * scale)} {unit}"


def span(low: float, high: float, centre: float, joint: str = " to ") -> str:
    """An interval of times, as bare numbers in the unit of its centre."""
    scale, _ = _unit_for(centre)
    return f"{three_digits(low * scale)}{joint}{three_digits(high * scale)}"


def p_text(value: float) -> str:
    """A p-value within a sentence."""
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"

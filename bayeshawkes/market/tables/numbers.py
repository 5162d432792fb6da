"""Numbers from entries of any type and spelling."""

import unicodedata
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.market.files.problems import refuse_first

_MISSING = r"(?i)^(|nan|nat|n/?a|#n/a|<na>|null|none|\\n|[-.])$"
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$"
# A value proves its decimal mark when the mark cannot be one between thousands.
_PROOF = r"[{mark}](\d{{1,2}}|\d{{4,}})([eE].*)?$|(^[+-]?0|\d{{4}}|[{other} ']\d{{3}})[{mark}]\d+$"
_OTHER_MARK = {".": ",", ",": "."}
_LARGEST_FLOAT = r"^[+-]?1[.,][78]\d*[eE]\+?308$"


def _cure(required: bool) -> str:
    return "Mend or remove the row" if required else "Mend or empty the cell"


def is_text(entries: pa.Array) -> bool:
    """Whether the entries hold strings."""
    return pa.types.is_string(entries.type)


def matches(entries: pa.Array, pattern: str) -> Bools:
    """Whether each text entry holds the pattern."""
    return pc.match_substring_regex(entries, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def tidy(entries: pa.Array) -> pa.Array:
    """Cells as text without padding, with full-width characters and no-break spaces made plain."""
    text = entries.cast(pa.string()).fill_null("")
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "\u2212", "-")
    return pc.utf8_trim(text, " \t\n\0")


def is_missing(entries: pa.Array) -> Bools:
    """Whether each entry is empty or says that it has no value."""
    return matches(tidy(entries), _MISSING)


def plain_name(name: object) -> str:
    """A symbol or a venue without padding."""
    return unicodedata.normalize("NFKC", str(name)).strip(" \t\0")


def distinct(entries: pa.Array) -> tuple[list[str], Ints]:
    """The different values as tidy text, and each entry's position among them."""
    coded = pc.dictionary_encode(entries, null_encoding="encode")
    return tidy(coded.dictionary).to_pylist(), coded.indices.to_numpy()


def holds(entries: pa.Array, pattern: str) -> Bools:
    """Whether each entry holds the pattern, in a column of any type that has few different values."""
    values, positions = distinct(entries)
    return matches(pa.array(values, pa.string()), pattern)[positions]


def truths(entries: pa.Array) -> Bools:
    """Whether each entry says yes."""
    if pa.types.is_boolean(entries.type):
        return entries.fill_null(False).to_numpy(zero_copy_only=False)
    values, positions = distinct(entries)
    return np.array([value.lower() in ("true", "t", "yes", "y", "1", "1.0") for value in values])[positions]


@dataclass
class Numbers:
    """Reads one file's numbers. Its decimal mark is given, or settled by the first values that prove it."""

    decimal: str | None = None

    def settle(self, *columns: pa.Array) -> None:
        """Look for proof of the decimal mark in these columns."""
        for entries in filter(is_text, columns if self.decimal is None else ()):
            for mark, other in _OTHER_MARK.items():
                proof = _PROOF.format(mark=mark, other=other)
                if self.decimal is None and matches(entries, f"[{mark}]").any():
                    self.decimal = mark if matches(tidy(entries), proof).any() else None

    def plain(self, entries: pa.Array, lines: Ints, what: str, *, required: bool = False) -> pa.Array:
        """Text entries rewritten with a decimal point and no grouping; null where a value is missing."""
        given = tidy(entries)
        text = pc.replace_substring_regex(given, r"^[$€£¥] ?| ?[$€£¥]$", "")
        self.settle(text)
        if self.decimal is None:
            problem = f"the comma in the {what} {{}} may mark decimals or thousands. Say which with "
            refuse_first(
                matches(text, r"^[\d+-]+,\d{3}$"), lines, given, problem + "decimal=',' or decimal='.'."
            )
        mark = self.decimal or "."
        grouping = f"[{_OTHER_MARK[mark]} '\u2019]"
        grouped = matches(text, rf"^[+-]?[1-9]\d{{0,2}}({grouping}\d{{3}})+([{mark}]\d*)?$")
        text = pc.if_else(grouped, pc.replace_substring_regex(text, grouping, ""), text)
        missing = matches(text, _MISSING)
        wrong_mark = matches(text, f"[{_OTHER_MARK[mark]}]")
        text = pc.replace_substring(text, mark, ".")
        refuse_first(
            ~missing & (wrong_mark | ~matches(text, _PLAIN)),
            lines,
            given,
            f"the {what} {{}} is not a number with the decimal mark {mark!r}. {_cure(required)}, "
            "or check decimal= and columns=.",
        )
        return pc.if_else(missing, None, pc.utf8_ltrim(text, "+"))

    def floats(self, entries: pa.Array, lines: Ints, what: str, *, required: bool = False) -> Floats:
        """The entries' values; NaN where one is missing. `required` says that a row is no use without one."""
        if pa.types.is_temporal(entries.type) or pa.types.is_boolean(entries.type):
            raise InputError(f"the {what} column holds {entries.type}, not numbers. Check columns=.")
        plain = partial(self.plain, entries, lines, what, required=required)
        try:
            source = plain() if is_text(entries) and self.decimal == "," else entries
            numbers = source.cast(pa.float64(), safe=False)
        except pa.ArrowInvalid:
            numbers = plain().cast(pa.float64())
        values = numbers.to_numpy(zero_copy_only=False)
        if not (endless := np.isinf(values)).any():
            return values
        # The largest float, which stands for no price, overflows when it is written with fewer digits.
        rounded_up = matches(tidy(entries), _LARGEST_FLOAT)
        problem = f"the {what} {{}} is not finite. {_cure(required)}."
        refuse_first(endless & ~rounded_up, lines, entries, problem)
        return np.nan_to_num(values, nan=np.nan)

    def integers(self, entries: pa.Array, lines: Ints, what: str) -> Ints:
        """The values of entries that must all hold whole numbers."""
        if pa.types.is_integer(entries.type) and not entries.null_count:
            return entries.to_numpy()
        values = self.floats(entries, lines, what, required=True)
        bad = (values != np.round(values)) | (np.abs(values) > 2**53)
        refuse_first(bad, lines, entries, f"the {what} {{}} is not a whole number. Mend or remove the row.")
        return values.astype(np.int64)

"""Excel workbooks."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.market import limits
from bayeshawkes.market.files.archives import archive_names
from bayeshawkes.market.files.problems import listed
from bayeshawkes.market.files.sources import is_workbook
from bayeshawkes.market.tables.columns import Matcher, no_header
from bayeshawkes.market.tables.delimited import Batch, check_width, text_batch
from bayeshawkes.market.tables.headers import find_header
from bayeshawkes.market.tables.rows import Table


@contextmanager
def _parsing() -> Iterator[None]:
    """Quiet openpyxl's remarks on styles, and report its many errors as a damaged file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (KeyError, IndexError, TypeError, ValueError, SyntaxError) as error:
            raise OSError(error) from error


def _rows(sheet: Any, block_rows: int) -> Iterator[list[list[str]]]:
    """A sheet's rows as text, some at a time."""
    sheet.reset_dimensions()  # many writers state them wrongly
    rows = sheet.iter_rows(values_only=True)
    while True:
        with _parsing():
            entries = (row[: limits.COLUMNS + 1] for row in islice(rows, block_rows))
            block = [["" if value is None else str(value) for value in row] for row in entries]
        if not block:
            return
        yield block


def workbook_table(file: IO[bytes], match: Matcher) -> Table:
    """The sheet that is asked for, or else the only one with quotes."""
    import openpyxl

    options = match.options
    if not is_workbook(archive_names(file)):
        raise InputError(
            "this is an archive inside an archive, or an OpenDocument file. Unpack it, or save as CSV."
        )
    with _parsing():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None:
        check_choice("sheet", options.sheet, sheets)
        sheets = {options.sheet: sheets[options.sheet]}
    heads = {title: next(_rows(sheet, limits.HEADER_LINES), []) for title, sheet in sheets.items()}
    found = {title: own for title, head in heads.items() if (own := find_header(head, match))}
    if not found:
        raise no_header([row for head in heads.values() for row in head], options)
    if len(found) > 1:
        raise InputError(f"several sheets hold data: {listed(list(found))}. Choose one with sheet=.")
    ((title, (header, first_line)),) = found.items()
    check_width(len(header.names))

    def batches(wanted: Mapping[str, int]) -> Iterator[Batch]:
        line = 1
        for rows in _rows(sheets[title], limits.BLOCK_ROWS // 10 + 1):
            batch = text_batch(list(range(line, line + len(rows))), rows, wanted)
            yield batch.filter(batch.lines >= first_line)
            line += len(rows)

    return Table(header, batches)

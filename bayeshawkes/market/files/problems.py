"""Turn whatever goes wrong inside a file into one message that names the file and the row."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyarrow as pa

from bayeshawkes.base.arrays import Bools, Ints
from bayeshawkes.base.errors import InputError, RowError

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class FileError(InputError):
    """Bad input whose message already names its file."""


@contextmanager
def blaming(label: str, row_word: str = "line") -> Iterator[None]:
    """Restate errors as those of the file `label`, whose rows are called `row_word`."""
    try:
        yield
    except FileError:
        raise
    except RowError as error:
        raise FileError(f"{label}, {row_word} {error.row}: {error.problem}") from None
    except InputError as error:
        raise FileError(f"{label}: {error}") from None
    except FileNotFoundError:
        raise FileError(f"{label}: no such file. Check the path.") from None
    except PermissionError:
        raise FileError(f"{label}: no permission to read it. Check the file's permissions.") from None
    except _DAMAGE as error:
        raise FileError(
            f"{label}: the file is truncated or damaged ({shown(error, 120)}). Download or export it again."
        ) from error


def shown(value: object, width: int = 60) -> str:
    """A value from a file, cut short and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= width else text[:width] + "...")


def listed(values: list[str], most: int = 30) -> str:
    """Values from a file, as a list for a message."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def refuse_first(bad: Bools, lines: Ints, entries: pa.Array, problem: str) -> None:
    """Raise for the first bad entry, if any; `{}` in `problem` stands for its value."""
    if bad.any():
        row = int(np.argmax(bad))
        value = entries.slice(row, 1).cast(pa.string())[0].as_py()
        raise RowError(int(lines[row]), problem.replace("{}", shown(value or "")))

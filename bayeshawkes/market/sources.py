"""From paths, globs, folders and archives to the inputs that they hold."""

import glob
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.files import PathLike
from bayeshawkes.market.problems import blaming
from bayeshawkes.market.streams import ZIP_MAGIC, Member, archive_names

Paths: TypeAlias = PathLike | Iterable[PathLike]

# What comes with market data in a folder or an archive without being quotes.
_COMPANION = re.compile(
    r"(^|/)(\.|~\$|__MACOSX)|(readme|licen[cs]e)[^/]*$|(^|/)(metadata|manifest|condition|symbology)\.\w+$"
    r"|\.(md|pdf|html|png|py|ipynb|toml|ini|db|checksum|md5|sha256)$|\d{8}_trade\.zip$|(^|/)_SUCCESS$",
    re.IGNORECASE,
)
_PACKED = (".gz", ".zst", ".bz2", ".xz")
_HALF = re.compile(r"(?<![a-z])(message|orderbook)(?=(_\d+)?\.[a-z0-9.]+$)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """One independent input: `path` is what `read_events` takes, and `files` all that it then reads."""

    path: Path
    files: tuple[Path, ...]


def lobster_names(name: str) -> tuple[str, str] | None:
    """The message and the orderbook name of the LOBSTER pair that `name` would be a half of."""
    if not (match := _HALF.search(name)):
        return None
    case = str.upper if match[0].isupper() else str.title if match[0].istitle() else str.lower
    return _HALF.sub(case("message"), name), _HALF.sub(case("orderbook"), name)


def _pair(name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
    """Both halves if `name` has its other half beside it, packed or not; else `name` alone."""
    halves = lobster_names(name) or ()
    found = []
    for half in halves:
        plain = half.removesuffix(Path(half).suffix) if half.endswith(_PACKED) else half
        found += [other for other in (half, plain, *(plain + end for end in _PACKED)) if exists(other)][:1]
    return tuple(found) if len(found) == 2 else (name,)


def _with_partner(file: Path) -> tuple[Path, ...]:
    names = _pair(file.name, lambda name: os.path.isfile(file.with_name(name)))
    return tuple(map(file.with_name, names)) if len(names) == 2 else (file,)


def _expand(path: Path) -> list[Path]:
    """The files that a path stands for. One that stands for none is kept, to fail when it is read."""
    if os.path.isdir(path):
        files = [file for file in sorted(path.rglob("*")) if not os.path.isdir(file)]
        return [file for file in files if not _COMPANION.search(file.relative_to(path).as_posix())] or [path]
    if os.path.lexists(path):
        return [path]
    matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
    return [file for match in matches if not _COMPANION.search(match.name) for file in _expand(match)] or [
        path
    ]


def as_paths(paths: Paths) -> list[Path]:
    """One path or several, as a list."""
    several = (
        isinstance(paths, Iterable) and not isinstance(paths, str | bytes) and not hasattr(paths, "read")
    )
    given = list(paths) if several else [paths]  # type: ignore[arg-type]
    for path in given:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected a path, a list of paths or a data frame, not {type(path).__name__}.")
    if not given or "" in given:
        raise InputError("There is no file to read. Give at least one path.")
    return [Path(os.path.expanduser(path)) for path in given]  # type: ignore[arg-type]


def list_sources(paths: Paths) -> list[Source]:
    """Each independent input once, in the order named. A bad or missing file fails only when it is read."""
    sources: dict[str, Source] = {}
    for file in (file for path in as_paths(paths) for file in _expand(path)):
        files = _with_partner(file)
        sources.setdefault(os.path.abspath(files[0]), Source(files[0], files))
    return list(sources.values())


def is_workbook(names: list[str]) -> bool:
    """Whether a zip archive with these members is an Excel workbook."""
    return "[Content_Types].xml" in names


def list_inputs(source: Source) -> list[tuple[Member, ...]]:
    """The single files and LOBSTER pairs of a source; a zip archive may hold many."""
    path = source.path
    with blaming(str(path)):
        if path.is_dir():
            raise InputError("the folder holds no data files. Check the path.")
        if not path.exists() and re.search(r"[*?]", str(path)):
            raise InputError("no file matches this pattern. Check the path.")
        if path.exists() and not path.is_file():
            raise InputError("this is a pipe or a device. Save the data to a file and give its path.")
        with path.open("rb") as stream:
            zipped = stream.read(len(ZIP_MAGIC)) == ZIP_MAGIC
        if not zipped or is_workbook(names := archive_names(path)):
            return [tuple(map(Member, source.files))]
        names = sorted(name for name in names if not _COMPANION.search(name.removeprefix("./")))
        if not names:
            raise InputError("the archive holds no data files. Check that it is the right one.")
        present = set(names)
        groups = dict.fromkeys(_pair(name, present.__contains__) for name in names)
        return [tuple(Member(path, name) for name in group) for group in groups]

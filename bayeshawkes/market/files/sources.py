"""From paths, globs, folders and archives to the inputs that they hold."""

import glob
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.files import PathLike
from bayeshawkes.market.files.archives import ZIP_MAGIC, Member, archive_names
from bayeshawkes.market.files.problems import blaming

Paths: TypeAlias = PathLike | Iterable[PathLike]

# What comes with market data in a folder or an archive without being quotes.
_COMPANION = re.compile(
    r"(^|/)(\.|~\$|__MACOSX)|(readme|licen[cs]e)[^/]*$"
    r"|\.(md|pdf|html|png|py|ipynb|toml|ini|db|checksum|md5|sha256)$|(^|/)_SUCCESS$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """One independent input: `path` is what `read_events` takes, and `files` all that it then reads."""

    path: Path
    files: tuple[Path, ...]


class Naming(Protocol):
    """What the vendors' file names say."""

    def is_companion(self, name: str) -> bool:
        """Whether a file of this name comes with quotes without holding any."""

    def partners(self, name: str, exists: Callable[[str], bool]) -> tuple[str, ...]:
        """The files that are read together with this one, itself included."""


def _is_data(name: str, naming: Naming) -> bool:
    return not (_COMPANION.search(name) or naming.is_companion(name))


def _with_partners(file: Path, naming: Naming) -> tuple[Path, ...]:
    names = naming.partners(file.name, lambda name: os.path.isfile(file.with_name(name)))
    return tuple(map(file.with_name, names)) if len(names) > 1 else (file,)


def _expand(path: Path, naming: Naming) -> list[Path]:
    """The files that a path stands for. One that stands for none is kept, to fail when it is read."""
    if os.path.isdir(path):
        files = [file for file in sorted(path.rglob("*")) if not os.path.isdir(file)]
        return [file for file in files if _is_data(file.relative_to(path).as_posix(), naming)] or [path]
    if os.path.lexists(path):
        return [path]
    matches = [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]
    return [file for match in matches if _is_data(match.name, naming) for file in _expand(match, naming)] or [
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


def list_sources(paths: Paths, naming: Naming) -> list[Source]:
    """Each independent input once, in the order named. A bad or missing file fails only when it is read."""
    sources: dict[str, Source] = {}
    for file in (file for path in as_paths(paths) for file in _expand(path, naming)):
        files = _with_partners(file, naming)
        sources.setdefault(os.path.abspath(files[0]), Source(files[0], files))
    return list(sources.values())


def is_workbook(names: list[str]) -> bool:
    """Whether a zip archive with these members is an Excel workbook."""
    return "[Content_Types].xml" in names


def list_inputs(source: Source, naming: Naming) -> list[tuple[Member, ...]]:
    """The files and groups of partners of a source; a zip archive may hold many."""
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
        names = sorted(name for name in names if _is_data(name.removeprefix("./"), naming))
        if not names:
            raise InputError("the archive holds no data files. Check that it is the right one.")
        present = set(names)
        groups = dict.fromkeys(naming.partners(name, present.__contains__) for name in names)
        return [tuple(Member(path, name) for name in group) for group in groups]

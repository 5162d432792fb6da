"""The working tree beside an earlier commit, each in new processes with caches of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

LAST_RELEASE = "2c185ce"
_ROOT = Path(__file__).parents[1]


class Checkout(NamedTuple):
    """A folder with the package, and one for its caches."""

    source: Path
    scratch: Path

    def python(self, caches: str, *arguments: object, **settings: str) -> str:
        """Python's output. The first run under each name of `caches` finds them empty."""
        (folder := self.scratch / caches).mkdir(parents=True, exist_ok=True)
        settings |= {
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/graphs",
        }
        environment = os.environ | settings | {"PYTHONPATH": str(self.source)}
        command = [sys.executable, *map(str, arguments)]
        ran = subprocess.run(command, env=environment, cwd=folder, capture_output=True, check=True, text=True)
        return ran.stdout


@contextmanager
def then_and_now(commit: str) -> Iterator[tuple[Checkout, Checkout]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "bayeshawkes"], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Checkout(Path(folder), Path(folder, "then")), Checkout(_ROOT, Path(folder, "now"))

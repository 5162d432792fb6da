"""The contracts on imports catch what they are meant to."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("module", "line", "contract"),
    [
        ("report/style.py", "from bayeshawkes.bayes.graph import pm", "Only bayes imports PyMC"),
        ("report/findings.py", "from bayeshawkes.report import analysis", "No modules import one another"),
    ],
)
def test_a_forbidden_import_breaks_its_contract(module, line, contract, tmp_path):
    pytest.importorskip("importlinter")
    shutil.copytree(
        ROOT / "bayeshawkes", tmp_path / "bayeshawkes", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "bayeshawkes" / module).open("a") as source:
        print(line, file=source)
    script = "from importlinter.cli import lint_imports_command as run; run()"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert [row.startswith(contract) for row in done.stdout.splitlines() if " BROKEN" in row] == [True]

"""Ctrl-C at any stage exits with 130 and leaves the earlier result."""

import itertools
import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import pytest

import bayeshawkes as bh
from bayeshawkes.base.files import all_or_none, clear_stale_scratch, replacing, write_text
from bayeshawkes.base.interrupts import interruptible

# The command, with an interrupt a moment after it enters a function.
SCRIPT = """
import importlib, os, signal, sys, threading
module, name = sys.argv.pop(1).split(":")
owner = importlib.import_module(module)
original = getattr(owner, name)
def interrupted(*arguments, **options):
    threading.Timer(float(os.environ["DELAY"]), os.kill, [os.getpid(), signal.SIGINT]).start()
    return original(*arguments, **options)
setattr(owner, name, interrupted)
signal.signal(signal.SIGINT, signal.default_int_handler)
from bayeshawkes.cli.main import main
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "delay", "options"),
    [
        ("nutpie:sample", 1, "--chains 1 --tune 100"),
        ("nutpie:sample", 1, "--chains 4 --tune 100"),
        ("nutpie:sample", 0.5, "--tune 1000000"),
        ("pymc:sample", 0.2, "--sampler pymc"),
        ("bayeshawkes.bayes.internals:compiled", 0.05, ""),
    ],
)
def test_an_interrupt_loses_nothing(tmp_path, stage, delay, options):
    bh.example_events().save(tmp_path / "day.nc")
    (tmp_path / "out.nc").write_text("earlier")
    arguments = f"fit day.nc --method nuts --draws 1000000 --out out.nc {options}".split()
    ran = subprocess.run(
        [sys.executable, "-c", SCRIPT, stage, *arguments],
        cwd=tmp_path,
        env=os.environ | {"DELAY": str(delay)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (ran.returncode, ran.stdout, (tmp_path / "out.nc").read_text()) == (130, "", "earlier")
    assert "Traceback" not in ran.stderr


def test_a_swallowed_interrupt_still_stops_the_writing(tmp_path):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), interruptible():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        write_text(tmp_path / "result", "new")
    signal.signal(signal.SIGINT, before)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("recommends", [True, False])
@pytest.mark.parametrize(("call", "outcome"), [("fsync", "old"), ("replace", "new")])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_an_interrupted_analysis_is_all_old_or_all_new(
    analysis, tmp_path, monkeypatch, recommends, call, outcome, number
):
    names = {"report.html", "summary.json", "posterior.nc", "best.nc", "best-posterior.nc"}
    for name in names:
        (tmp_path / name).write_text("old")
    original, calls = getattr(os, call), itertools.count(1)

    def then_interrupt(*arguments):
        original(*arguments)
        if next(calls) == number:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("bayeshawkes.report.analysis.render", lambda *_: "page")
    monkeypatch.setattr("bayeshawkes.report.analysis.Analysis.to_dict", lambda _: {})
    monkeypatch.setattr(os, call, then_interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        (analysis if recommends else replace(analysis, recommended=None)).save(tmp_path)
    signal.signal(signal.SIGINT, before)
    if outcome == "new" and not recommends:
        names.remove("best.nc")
    found = {file.name: "old" if file.read_bytes() == b"old" else "new" for file in tmp_path.iterdir()}
    assert found == dict.fromkeys(names, outcome)


def test_a_killed_writers_scratch_is_cleared_but_not_a_live_ones_or_a_users_file(tmp_path):
    stale, own = tmp_path / ".0123456789abcdef.part", tmp_path / ".notes.part"
    stale.touch()
    own.touch()
    with replacing(tmp_path / "live") as scratch:
        scratch.write_text("whole")
        clear_stale_scratch(tmp_path)
    with all_or_none(tmp_path):
        write_text(tmp_path / "result", "new")
    assert {file.name for file in tmp_path.iterdir()} == {own.name, "live", "result"}

"""Ctrl-C at any stage exits with 130 and leaves the earlier result."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import bayeshawkes as bh
from bayeshawkes.base.files import write_text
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

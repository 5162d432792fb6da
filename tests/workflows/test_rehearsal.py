"""`analyze` ignores how a rehearsal ends, so only these tests would notice a broken one."""

from contextlib import nullcontext

import pytest

from bayeshawkes.workflows import rehearsal
from tests.base.test_compiling import run

REHEARSAL = """
import json, sys, warnings
import bayeshawkes as bh
from numba.core.dispatcher import Dispatcher
from bayeshawkes.workflows.demo_day import demo_day
from bayeshawkes.workflows.rehearsal import rehearse

def versions():
    return {{
        value.py_func.__name__: len(value.signatures)
        for name, module in list(sys.modules.items()) if name.startswith("bayeshawkes.")
        for value in vars(module).values() if isinstance(value, Dispatcher) and value.stats.cache_hits
    }}

with warnings.catch_warnings(action="error"):
    rehearse()
rehearsed = versions()
{then}
print(json.dumps([rehearsed, versions()]))
"""


@pytest.mark.slow
def test_the_rehearsal_compiles_the_very_versions_that_an_analysis_uses():
    run(REHEARSAL.format(then=""))  # fills the cache
    analysis = "bh.analyze(demo_day(1), seed=1, tune=20, draws=20, chains=2)"
    rehearsed, in_the_end = run(REHEARSAL.format(then=analysis))
    largest = {"_walk_blocks", "score_stored", "score_total", "thin", "draw_changes", "absorb", "_follow"}
    assert largest <= rehearsed.keys()
    assert {name: in_the_end[name] for name in rehearsed} == dict.fromkeys(rehearsed, 1)


@pytest.mark.parametrize("is_cold", [True, False])
def test_one_rehearsal_starts_and_only_for_an_empty_cache(is_cold, monkeypatch):
    given = []
    monkeypatch.setattr(rehearsal, "awaits_caching", lambda kernel: is_cold)
    monkeypatch.setattr(rehearsal, "on_the_side", lambda tasks: nullcontext(given.extend(tasks)))
    with rehearsal.rehearsing(), rehearsal.rehearsing():
        assert given == [rehearsal.rehearse] * is_cold

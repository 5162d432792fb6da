"""What a new process loads and compiles."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayeshawkes as bh
from tests.reference import STUDY

HEAVY = {"pymc", "pytensor", "nutpie", "arviz", "matplotlib", "dask", "distributed"}

WHOLE_JOB = f"""
import json, sys
import bayeshawkes as bh
at_import = list(sys.modules)
import bayeshawkes.placement, bayeshawkes.simulation
from numba.core.dispatcher import Dispatcher

events = bh.simulate({STUDY}, 200, seed=1, start="10:00")
fit = bh.fit_mle(events)
fit.summary(), fit.score(events), bh.place_order(fit, fills=(0.7, 0.5, 0.3))
kernels = {{
    value for name, module in list(sys.modules.items()) if name.startswith("bayeshawkes.")
    for value in vars(module).values() if isinstance(value, Dispatcher)
}}
signatures = sum(len(kernel.signatures) for kernel in kernels)

model = bh.Model("regime", timescales=2, time_of_day=["10:00", "10:01"])
days = bh.Events.concat([events, bh.Events.from_arrays([1], [0], 9, start="10:00", unobserved=[(3, 4)])])
other = bh.fit_mle(days, model, fixed=dict(beta_ask_1=9, beta_ask_2=1, beta_bid_1=9, beta_bid_2=1))
other.score(days), other.simulate(1, seed=1, history=days)
print(json.dumps(dict(
    at_import=at_import,
    at_end=list(sys.modules),
    compiled=sum(len(kernel.stats.cache_misses) for kernel in kernels),
    signatures=[signatures, sum(len(kernel.signatures) for kernel in kernels)],
)))
"""

CALLEE = """
from bayeshawkes.base.compiling import kernel
STEP = {step}
@kernel()
def inner(x):
    return x * {factor}
"""
CALLER = """
from bayeshawkes.base.compiling import kernel
from callee import STEP, inner
@kernel()
def outer(x):
    return inner(x) + STEP
"""
CALL = "from caller import outer; print([outer(1), len(outer.stats.cache_hits)])"


def run(script, *folders, **variables):
    path = os.pathsep.join(map(str, [Path(bh.__file__).parents[1], *folders]))
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR" or not folders}
    done = subprocess.run(
        [sys.executable, "-c", script],
        env={**environment, "PYTHONPATH": path, **variables},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def second_process():
    run(WHOLE_JOB)
    return run(WHOLE_JOB)


def test_importing_the_package_loads_nothing_heavy(second_process):
    assert not (HEAVY | {"numba", "pandas"}) & set(second_process["at_import"])


def test_simulation_an_mle_and_placement_load_no_pymc_plots_or_dask(second_process):
    assert "numba" in second_process["at_end"]
    assert not HEAVY & set(second_process["at_end"])


def test_a_second_process_compiles_nothing(second_process):
    assert second_process["compiled"] == 0


def test_another_model_and_data_set_need_no_new_machine_code(second_process):
    first, second = second_process["signatures"]
    assert first == second > 0


@pytest.fixture
def kernels(tmp_path):
    folder = tmp_path / "kernels"
    folder.mkdir()
    (folder / "callee.py").write_text(CALLEE.format(step=1, factor=10))
    (folder / "caller.py").write_text(CALLER)
    return folder


def test_an_edit_to_an_imported_kernel_or_constant_is_noticed(kernels):
    assert run(CALL, kernels) == [11, 0]
    (kernels / "callee.py").write_text(CALLEE.format(step=1, factor=200))
    assert run(CALL, kernels) == [201, 0]
    (kernels / "callee.py").write_text(CALLEE.format(step=30, factor=200))
    assert run(CALL, kernels) == [230, 0]


def test_a_kernel_awaits_caching_until_its_first_call_and_again_after_an_edit(kernels):
    ask = "import caller, bayeshawkes.base.compiling as c; print(int(c.awaits_caching(caller.outer)))"
    assert run(ask, kernels) == 1
    run(CALL, kernels)
    assert run(ask, kernels) == 0
    (kernels / "caller.py").write_text(CALLER + "\n")
    assert run(ask, kernels) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache with XDG_CACHE_HOME")
def test_a_read_only_package_caches_in_the_users_folder_or_else_still_runs(kernels, tmp_path):
    # A file in the cache folder's place blocks writing even for root, whom permissions do not stop.
    blocked = kernels / "__pycache__"
    blocked.touch()
    writable = str(tmp_path / "cache")
    assert [run(CALL, kernels, XDG_CACHE_HOME=writable) for _ in range(2)] == [[11, 0], [11, 1]]
    assert run(CALL, kernels, XDG_CACHE_HOME=str(blocked)) == [11, 0]

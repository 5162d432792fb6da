"""A real Dask cluster: a scheduler and two worker processes on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayeshawkes as bh
from bayeshawkes.base.parallel import run_tasks, stop_if_cancelled
from bayeshawkes.simulation.seeds import generator
from bayeshawkes.workflows.paper.study import simulate_and_fit

pytestmark = pytest.mark.slow
FILES = 12
MODELS = ["flocking", "regime"]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def wait_for_a_part(out):
    deadline = time.monotonic() + 300
    while not list(out.glob("parts/*.json")):
        assert time.monotonic() < deadline, "no result was saved"
        time.sleep(0.005)


def test_a_killed_worker_loses_and_doubles_nothing(client, day_files, tmp_path):
    files = day_files(FILES)
    serial = bh.fit_batch(files, tmp_path / "serial", models=MODELS, workers=1)
    victim = next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as background:
        running = background.submit(bh.fit_batch, files, tmp_path / "out", models=MODELS, client=client)
        wait_for_a_part(tmp_path / "out")
        os.kill(victim, signal.SIGKILL)
        assert len(list(tmp_path.glob("out/parts/*.json"))) < len(serial)
        pd.testing.assert_frame_equal(running.result(), serial)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_a_killed_command_resumes(client, day_files, tmp_path):
    files, out = day_files(FILES), tmp_path / "out"
    command = [sys.executable, "-m", "bayeshawkes", "batch", *files, "--out", out, "--model", "regime"]
    command += ["--scheduler", client.scheduler.address]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        wait_for_a_part(out)
        process.kill()
    done = {part: part.stat().st_mtime_ns for part in out.glob("parts/*.json")}
    assert len(done) < FILES
    assert not (out / "results.csv").exists()

    resumed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert f"Fitting {FILES - len(done)} of {FILES} files" in resumed.stderr
    assert {part: part.stat().st_mtime_ns for part in done} == done
    bh.fit_batch(files, tmp_path / "serial", models="regime", workers=1)
    assert (out / "results.csv").read_text() == (tmp_path / "serial/results.csv").read_text()


def test_ctrl_c_stops_the_tasks_that_wait_and_those_that_run(client, tmp_path):
    driver = os.getpid()

    def work(task):
        (tmp_path / f"began-{task}").touch()
        if len(list(tmp_path.glob("began-*"))) >= 2:
            with suppress(FileExistsError):
                (tmp_path / "pressed").touch(exist_ok=False)
                os.kill(driver, signal.SIGINT)
        for _ in range(2000):
            stop_if_cancelled()
            time.sleep(0.01)
        (tmp_path / f"ended-{task}").touch()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as kept:  # as a notebook keeps the traceback, and so the futures
        list(run_tasks(work, range(10), client=client))
    signal.signal(signal.SIGINT, before)
    deadline = time.monotonic() + 15
    while any(client.run(lambda dask_worker: len(dask_worker.state.tasks)).values()):
        assert time.monotonic() < deadline, kept
        time.sleep(0.05)
    assert len(list(tmp_path.glob("began-*"))) < 10
    assert not list(tmp_path.glob("ended-*"))


def test_the_bootstrap_and_the_study_do_not_depend_on_the_workers(client):
    fit = bh.fit_mle(bh.example_events(), "flocking-split")
    for work in (
        lambda **where: bh.diagnostics.ks_test(fit, bootstrap=9, seed=1, **where),
        lambda **where: simulate_and_fit(2, generator(1), **where),
    ):
        pd.testing.assert_frame_equal(work(client=client), work(workers=1))


def test_posteriors_on_the_cluster_equal_local_ones(client, day_files, tmp_path):
    files, options = day_files(2), {"method": "nuts", "sampling": {"chains": 2, "tune": 400}}
    local = bh.fit_batch(files, tmp_path / "local", workers=1, **options)
    pd.testing.assert_frame_equal(bh.fit_batch(files, tmp_path / "out", client=client, **options), local)

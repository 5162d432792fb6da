import multiprocessing
import os
import threading
import time

import pytest
import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

from bayeshawkes import InputError
from bayeshawkes.base.meanwhile import meanwhile
from bayeshawkes.base.parallel import map_tasks, on_the_side, run_tasks
from bayeshawkes.base.threads import map_threads, one_ahead, one_blas_thread, thread_count


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failing_task_gives_its_error_and_the_rest_go_on(workers):
    outcomes = dict(run_tasks(int, ["1", "x", "3"], workers))
    assert (outcomes[0], type(outcomes[1]), outcomes[2]) == (1, ValueError, 3)
    assert map_tasks(int, list("31415"), workers=workers) == [3, 1, 4, 1, 5]
    with pytest.raises(ValueError, match="'x'"):
        map_tasks(int, ["1", "x"], workers=workers)


def test_a_dying_worker_loses_only_its_own_task():
    outcomes = list(run_tasks(lambda task: os._exit(1) if task == 1 else task, range(5), workers=2))
    assert sorted(index for index, _ in outcomes) == [0, 1, 2, 3, 4]
    assert [index for index, outcome in outcomes if outcome != index] == [1]


def test_after_a_death_the_rest_still_run_side_by_side(tmp_path):
    def meets_its_partner(task):
        if task == 0:
            os._exit(1)
        (tmp_path / str(task)).touch()
        partner, deadline = tmp_path / str(3 - task), time.monotonic() + 30
        while not partner.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return partner.exists()

    outcomes = dict(run_tasks(meets_its_partner, range(3), workers=2))
    assert isinstance(outcomes.pop(0), Exception)
    assert outcomes == {1: True, 2: True}


def test_a_task_that_dies_beside_others_gets_a_turn_alone(tmp_path):
    def dies_twice(task):
        if task == 0 and (deaths := len(list(tmp_path.iterdir()))) < 2:
            (tmp_path / str(deaths)).touch()
            os._exit(1)
        return task

    assert map_tasks(dies_twice, range(3), workers=2) == [0, 1, 2]


def test_progress_goes_to_stderr(capsys):
    map_tasks(abs, [-1, -2], workers=1, progress="Counting")
    printed = capsys.readouterr()
    assert (printed.out, "Counting" in printed.err) == ("", True)


def test_threads_start_only_for_enough_rows(monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", "2")

    def in_this_thread(rows):
        return map_threads(lambda _: threading.current_thread() is threading.main_thread(), [0, 1], rows)

    assert (in_this_thread(100), in_this_thread(10**6)) == ([True, True], [False, False])


def test_threads_start_no_threads_of_their_own(monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", "2")

    def stays_in_its_thread(_):
        return set(map_threads(lambda _: threading.get_ident(), [0, 1], 10**6)) == {threading.get_ident()}

    assert map_threads(stays_in_its_thread, [0, 1], 10**6) == [True, True]


def test_only_a_long_wait_for_threads_is_filled_with_other_work(monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", "2")
    worked = threading.Event()
    with meanwhile([worked.set]):
        assert map_threads(lambda _: worked.wait(0.05), [0, 1], 10**6) == [False, False]
        assert map_threads(lambda _: worked.wait(30), [0, 1], 10**6, is_long=True) == [True, True]


def test_a_side_process_gives_what_it_has_done_and_the_rest_is_done_here(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", "2")
    here, stuck = os.getpid(), tmp_path / "stuck"

    def hangs_there():
        if os.getpid() != here:
            stuck.touch()
            time.sleep(600)
        return os.getpid()

    def fails_there():
        assert os.getpid() == here
        return here

    with on_the_side([hangs_there, fails_there, os.getpid]) as results:
        give_up = time.monotonic() + 60
        while not stuck.exists() and time.monotonic() < give_up:
            time.sleep(0.05)
        time.sleep(0.5)  # for the earlier outcomes to arrive
        hung, failed, done = results()
    assert hung == failed == here != done
    assert done not in [child.pid for child in multiprocessing.active_children()]


@pytest.mark.parametrize("hindrance", ["one thread", "a daemon", "no semaphores"])
def test_where_no_side_process_can_start_all_is_done_here(hindrance, monkeypatch):
    def pool(*arguments, **options):
        assert hindrance == "no semaphores"
        raise OSError

    monkeypatch.setattr("loky.ProcessPoolExecutor", pool)
    monkeypatch.setenv("BAYESHAWKES_THREADS", "1" if hindrance == "one thread" else "2")
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", hindrance == "a daemon")
    with on_the_side([os.getpid]) as results:
        assert results() == [os.getpid()]


def test_blas_gets_its_threads_back_when_the_last_fit_ends():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with one_blas_thread:
            with one_blas_thread:
                pass
            assert counts() <= {1}
        assert counts() == before


@pytest.mark.parametrize("setting", ["0", "-1", "many"])
def test_a_bad_thread_count_is_refused_by_name(monkeypatch, setting):
    monkeypatch.setenv("BAYESHAWKES_THREADS", setting)
    with pytest.raises(InputError, match="BAYESHAWKES_THREADS must be a whole number"):
        thread_count()


@pytest.mark.parametrize("threads", ["1", "2"])
def test_reading_ahead_keeps_items_and_errors_in_order(threads, monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", threads)
    assert list(one_ahead(iter(range(100)))) == list(range(100))
    items = one_ahead(map(int, ["0", "1", "x"]))
    assert (next(items), next(items)) == (0, 1)
    with pytest.raises(ValueError, match="'x'"):
        next(items)


def test_an_abandoned_reader_does_not_wait_for_its_thread(monkeypatch):
    monkeypatch.setenv("BAYESHAWKES_THREADS", "2")
    release, finished = threading.Event(), threading.Event()

    def slow():
        yield 1
        release.wait(10)
        finished.set()

    items = one_ahead(slow())
    next(items)
    items.close()
    assert not finished.is_set()
    release.set()
    assert finished.wait(10)

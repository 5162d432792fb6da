import pytest

from bayeshawkes.base.meanwhile import all_at_once, has_work, meanwhile, work_until


def test_tasks_fill_a_wait_in_order_and_the_rest_follow():
    done = []

    def waits_too():
        work_until(lambda: False)
        done.append("first")

    with meanwhile([waits_too, lambda: done.append("second"), lambda: done.append("third")]):
        work_until(lambda: len(done) == 2)
        done.append("own")
        assert has_work()
    assert done == ["first", "second", "own", "third"]
    assert not has_work()


def test_a_tasks_error_stops_the_others_and_is_not_the_waiting_codes():
    done = []
    with pytest.raises(ZeroDivisionError), meanwhile([lambda: 1 / 0, lambda: done.append("later")]):
        work_until(lambda: False)
        done.append("own")
    assert done == ["own"]


def waiting_run(name, log):
    def run():
        log.append(f"start {name}")
        work_until(lambda: False)
        log.append(f"end {name}")
        return name

    return run


def test_runs_all_start_before_a_task_and_take_turns_where_there_is_none():
    log = []
    runs = [waiting_run(name, log) for name in "ab"]
    with meanwhile([lambda: log.append("task")]):
        assert all_at_once(runs) == ["a", "b"]
    assert log == ["start a", "start b", "task", "end b", "end a"]

    log.clear()
    assert all_at_once(runs) == ["a", "b"]
    assert log == ["start a", "end a", "start b", "end b"]


def test_a_runs_error_starts_no_more_and_is_not_the_waiting_runs():
    log = []
    with meanwhile([lambda: log.append("task")]), pytest.raises(ZeroDivisionError):
        all_at_once([waiting_run("a", log), lambda: 1 / 0, waiting_run("c", log)])
    assert log == ["start a", "task", "end a"]

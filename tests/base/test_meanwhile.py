import pytest

from bayeshawkes.base.meanwhile import has_work, meanwhile, work_until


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

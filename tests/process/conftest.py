import numpy as np
import pytest

from bayeshawkes import Events


def irregular_day(seed, count, horizon, start, unobserved=()):
    """Moves that no model produced: waits from 0.1 microseconds to seconds, and some 'other' changes."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(10 ** rng.uniform(-7, 1, count))
    times *= 0.95 * horizon / times[-1]
    spreads, kinds = [1], []
    for time in times:
        if rng.random() < 0.1 or any(begin <= time < end for begin, end in unobserved):
            kinds.append(-1)
            spreads.append(rng.integers(1, 4))
        else:
            narrows = spreads[-1] > 1 and rng.random() < 0.7
            kinds.append(rng.choice([1, 2] if narrows else [0, 3]))
            spreads.append(spreads[-1] + (-1 if narrows else 1))
    return Events.from_arrays(times, kinds, horizon, spreads=spreads[1:], start=start, unobserved=unobserved)


@pytest.fixture(scope="session")
def day():
    return irregular_day(1, 150, 150, "10:00", [(0, 2), (50, 65), (145, 150)])


@pytest.fixture(scope="session")
def days(day):
    empty = Events.from_arrays([], [], horizon=30, spread=2, start="10:01:45")
    return Events.concat([day, empty, irregular_day(2, 60, 100, "2020-01-02 10:00:30")])


@pytest.fixture(scope="session")
def long_day():
    """More rows than two blocks of the recursion hold."""
    return irregular_day(3, 1100, 900, "10:00")


@pytest.fixture(scope="session")
def on_the_edges():
    """Events exactly at the window's ends, at the start of a period and at the end of a halt."""
    times, kinds = [0, 30, 60, 60.5, 80, 120], [0, 3, 2, 1, 3, 0]
    return Events.from_arrays(times, kinds, horizon=120, start="10:00", unobserved=[(20, 30), (70, 70)])

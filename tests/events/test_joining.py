from dataclasses import replace

import pytest

import bayeshawkes as bh
from bayeshawkes.events import days_of
from bayeshawkes.events.identity import same_days
from bayeshawkes.events.reading import Reading


def stock(symbol, date, first=1.0):
    events = bh.Events.from_arrays([first, 6.0], ["ask_up", "bid_up"], 10, start=f"2024-03-{date} 10:00")
    return bh.Events([replace(days_of(events)[0], reading=Reading(symbol=symbol))])


def test_two_stocks_are_joined_with_a_warning():
    with pytest.warns(bh.BayesHawkesWarning, match=r"2 instruments \(AIG, BAC\)"):
        assert len(bh.Events.concat([stock("AIG", 11), stock("BAC", 12, 2.0)]).days) == 2


@pytest.mark.parametrize("again", [stock("AIG", 11), stock("AIG", 11).between(3, 9)])
def test_one_day_twice_is_joined_with_a_warning(again):
    with pytest.warns(bh.BayesHawkesWarning, match="Days 0 and 2"):
        bh.Events.concat([stock("AIG", 11), stock("AIG", 12, 2.0), again])


@pytest.mark.filterwarnings("error")
def test_the_pieces_of_a_day_are_joined_in_silence():
    day = stock("AIG", 11)
    assert len(bh.Events.concat([day.until(3.3), day.between(3.3, 10)])) == 2


def test_sizes_tell_days_apart_only_where_both_have_them(book_day):
    day = days_of(book_day)[0]
    sizes = day.sizes.copy()
    sizes["bid"][5] += 1
    resized, bare = replace(day, sizes=sizes), replace(day, sizes=None)
    assert len({day.digest, resized.digest, bare.digest}) == 3
    assert same_days([day], [bare])
    assert not same_days([day], [resized])

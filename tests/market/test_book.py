"""Sizes and trades, from each vendor's files."""

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.market import limits
from bayeshawkes.simulation.seeds import generator
from bayeshawkes.workflows.example import FIRST_START
from bayeshawkes.workflows.simulated_book import simulate_orders
from tests.market import quotes
from tests.market.quotes import WINDOW, lines, put, quietly

MS = 10**6
ROWS = [
    (-MS, 110_000, 110_001),
    (5001 * MS, 110_000, 110_002),
    (5003 * MS, 110_001, 110_002),
    (19_800 * 10**9, 110_001, 110_002),
]
BUYS = [(5001 * MS, 110_001, 110_001)]  # a trade at the ask, on the stamp of the move that it causes
# The format of the quotes, and the trades' file: whether its name tells, its header and its row.
TRADES = {
    "lean": (
        "20240325_abc_Trade_Tick.csv",
        True,
        "",
        "{day_ms},{ask_cents}00,7,Q,1,0\n{day_ms},{ask_cents}00,9,D,1,0",
    ),
    "tardis": (
        "t.csv",
        False,
        "exchange,symbol,timestamp,local_timestamp,id,side,price,amount",
        "deribit,ABC,{us},1,5,buy,{ask},7",
    ),
    "binance daily": (
        "ABC-trades-2024-03-25.csv",
        True,
        "id,price,qty,quote_qty,time,is_buyer_maker",
        "1,{ask},7,9,{ms},false",
    ),
    "binance headless": ("ABC-aggTrades-2024-03-25.csv", True, "", "1,{ask},7,1,1,{ms},False,True"),
    "taq nbbo": (
        "t.csv",
        False,
        "DATE,TIME_M,EX,SYM_ROOT,SIZE,PRICE",
        "20240325,{clock},N,ABC,7,{ask}\n20240325,{clock},D,ABC,9,{ask}\n20240325,{clock},N,XYZ,1,2",
    ),
    "polygon": (
        "t.csv",
        False,
        "ticker,exchange,price,sip_timestamp,size",
        "ABC,11,{ask},{ns},7\nABC,4,{ask},{ns},9",
    ),
}


@pytest.mark.parametrize("name", TRADES)
def test_trades_in_a_file_of_their_own(tmp_path, name):
    file, beside, header, row = TRADES[name]
    path, trades = quotes.write(tmp_path, name, ROWS), put(tmp_path / file, lines(header, row, BUYS))
    if name == "taq nbbo":
        pd.read_csv(path).assign(best_bidsiz=1, best_asksiz=2).to_csv(path, index=False)
    events = quietly(bh.read_events, path, **WINDOW, **{"book": True} if beside else {"trades": trades})
    shown = events.trades.query("displayed")
    assert shown[["time", "price", "size", "side"]].values.tolist() == [[5.001, 1100.01, 7, "buy"]]
    assert (
        events.audit.tallies["off_exchange_trades"] == len(events.trades) - 1 == (",9" in row and "\n" in row)
    )
    assert events.book["ask"].tolist() == [1100.01, 1100.02, 1100.02]
    assert days_of(events)[0].reading.consolidated == (name in ("lean", "taq nbbo", "polygon"))


def test_lobster_gives_sizes_trades_and_the_orders_that_left(tmp_path):
    messages = [
        "35999.000000001,1,7,5,101,-1",
        "36001.5,1,8,4,101,-1",
        "36002.5,4,7,5,101,-1",
        "36003.5,5,0,9,100,1",
    ]
    books = [f"{ask},100,6,102,3,98,2" for ask in ("101,5", "101,9", "101,4", "101,4")]
    put(tmp_path / "A_2024-03-25_1_2_orderbook_2.csv", books)
    events = quietly(
        bh.read_events, put(tmp_path / "A_2024-03-25_1_2_message_2.csv", messages), book=True, tick=1e-4
    )
    (day,) = days_of(events)
    assert day.sizes.tolist() == [(0, 6, 5, 0, 3), (1.5, 6, 9, 0, 3), (2.5, 6, 4, 0, 3)]
    assert events.trades[["size", "side", "displayed"]].values.tolist() == [
        [5, "buy", True],
        [9, "sell", False],
    ]
    assert day.removals[["time", "size", "side"]].tolist() == [(2.5, 5, -1)]
    assert day.removals["joined"] < 0


def test_a_side_is_inferred_from_the_quote_before():
    table = quotes.frame(ROWS).assign(bid_size=5, ask_size=5)
    trades = quotes.frame(
        [(at * MS, price, 0) for at, price in [(1, 110_000), (5001, 110_001), (5002, 110_001)]]
    )
    events = bh.extract_events(table, trades=trades.rename(columns={"bid": "price"}).assign(size=1))
    assert events.trades["side"].tolist()[:2] == ["sell", "buy"]
    assert events.trades["displayed"].tolist() == [True, True, False]
    assert [events.audit.tallies[f"{name}_trades"] for name in ("inferred", "hidden")] == [2, 1]


def test_an_order_feed_reads_alike_in_any_blocks(monkeypatch, tmp_path):
    orders = simulate_orders(FIRST_START, 600, generator(1))
    whole = bh.read_events(orders, book=True, start="10:00")
    orders.to_csv(tmp_path / "mbo.csv", index=False)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 3000)
    assert bh.read_events(tmp_path / "mbo.csv", book=True, start="10:00") == whole
    assert len(whole.trades) == (orders["action"] == "T").sum() > 0
    assert days_of(whole)[0].simulated


def test_the_book_is_carried_and_never_inherited(book_day, tmp_path):
    early = book_day.until("12:00")
    for name in ("book", "trades"):
        pd.testing.assert_frame_equal(getattr(early, name), getattr(book_day, name).query("time <= 7200"))
    both = bh.Events.concat([early, bh.example_events()])
    both.save(tmp_path / "both.nc")
    assert bh.load(tmp_path / "both.nc") == both
    assert bh.Events.concat([early, book_day]).book["day"].unique().tolist() == [0, 1]
    assert bh.Events.from_arrays(early.times, early.kinds, early.horizon) != early
    onward = bh.fit_mle(book_day).simulate(600, seed=1, history=early)
    with pytest.raises(bh.InputError, match="book=True"):
        _ = onward.book


def test_past_the_limit_the_book_is_refused_or_left_out(monkeypatch):
    table = quotes.frame(quotes.sample()).assign(bid_size=5, ask_size=5)
    monkeypatch.setattr(limits, "BOOK_ROWS", 20)
    with pytest.raises(bh.InputError, match="over 20 rows"):
        bh.extract_events(table, book=True)
    with pytest.warns(bh.BayesHawkesWarning, match="left out"):
        assert bh.extract_events(table, book="auto") == bh.extract_events(table)


@pytest.mark.parametrize(
    ("sizes", "trades", "message"),
    [
        (False, {}, "needs the sizes"),
        (True, {"price": None}, "trades' time, price and size"),
        (True, {"side": "up"}, "not buy, sell or blank"),
        (True, {"time": 5.5}, "not on one clock"),
        (True, {"size": float("nan")}, "no price or size"),
        (True, {"size": -3}, "sign marks the side"),
    ],
)
def test_bad_books_are_refused(sizes, trades, message):
    table = quotes.frame(ROWS).assign(**{"bid_size": 5, "ask_size": 5} if sizes else {})
    columns = {"time": quotes.OPEN, "price": 1100.0, "size": 1} | trades
    with pytest.raises(bh.InputError, match=message):
        bh.extract_events(table, trades=pd.DataFrame({k: [v] for k, v in columns.items() if v is not None}))


def test_a_real_log_holds_its_own_trades(data):
    events = quietly(bh.read_events, data / "binance", book=True)
    assert (len(events.trades), events.audit.tallies["inferred_trades"]) == (2949, 0)

"""One book and its trades in the layouts that can be misread."""

import json

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market import limits
from tests.market import books
from tests.market.books import assert_clean, counts, read, warning
from tests.market.quotes import put


def stacked(price="price"):
    """A row for each side that changed, and for each trade before it."""
    quotes, rows = books.quotes(), [books.trades().assign(type="TRADE").drop(columns="side")]
    for side in ("bid", "ask"):
        own = quotes[["time", side, f"{side}_size"]].set_axis(["time", "price", "size"], axis=1)
        rows.append(own[own[["price", "size"]].diff().ne(0).any(axis=1)].assign(type=side.upper()))
    return pd.concat(rows).sort_values("time", kind="stable").rename(columns={"price": price})


def mbp(trades, delay=0):
    """Databento's rows: each trade with the book before it, and then the book's change."""
    names = {"bid": "bid_px_00", "ask": "ask_px_00", "bid_size": "bid_sz_00", "ask_size": "ask_sz_00"}
    quotes = books.quotes().rename(columns=names)
    traded = pd.merge_asof(trades, quotes, on="time", allow_exact_matches=False).assign(action="T", flags=0)
    quotes = quotes.assign(time=quotes["time"] + pd.Timedelta(delay), action="C", side="B", flags=128)
    rows = pd.concat([traded, quotes.assign(price=20.1, size=1)]).sort_values("time", kind="stable")
    return rows.assign(ts_event=rows.pop("time").dt.as_unit("ns").astype("int64") + 13, publisher_id=3)


def test_a_venue_that_names_no_side():
    trades = books.trades((8000, 20.105, 40, ""), (8500, 20.10, 60, "")).assign(side="N")
    assert_clean(read(mbp(trades)), hidden=2)
    assert read(mbp(trades, delay=40_000)).trades["displayed"].tolist() == [True] * 5 + [False] * 2


def test_among_named_sides_a_nameless_trade_must_take_its_very_size():
    trades = books.trades((2250, 20.11, 50, ""), (8500, 20.10, 60, ""))
    trades["side"] = trades["side"].map({"buy": "B", "sell": "A", "": "N"})
    trades.loc[0, "side"] = "N"
    assert_clean(read(mbp(trades)), hidden=2)


@pytest.mark.parametrize(
    ("size", "money"), [("volume", "amount"), ("amount", "volume"), ("vol", "amount"), ("amount", "cost")]
)
def test_money_is_no_size(size, money):
    trades = books.trades()
    trades[money] = trades["price"] * trades["size"]
    assert_clean(read(books.quotes(), trades=trades.rename(columns={"size": size})))


@pytest.mark.parametrize("price", ["price", "value"])
@pytest.mark.parametrize("named", [False, True])
def test_quotes_among_the_trades_are_no_trades(monkeypatch, tmp_path, price, named):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 100)
    stacked(price).to_csv(path := tmp_path / "ticks.csv", index=False)
    assert_clean(read(path, **{"trades": path} if named else {}))


def test_a_file_of_sides_alone_has_no_trades():
    assert "trades" not in read(stacked().query("type != 'TRADE'")).audit.tallies


@pytest.mark.parametrize(
    ("price", "size"),
    [
        ("{side}_price_{level}", "{side}_size_{level}"),
        ("{side}{level}", "{side}_vol{level}"),
        ("{side}s[{level}].price", "{side}s[{level}].amount"),
        ("L{level}_{side}_px", "L{level}_{side}_qty"),
        ("{side}_{level}_price", "{side}_{level}_quantity"),
        ("{side[0]}p{level:02}", "{side[0]}v{level:02}"),
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_the_lowest_number_is_the_best_level(price, size, first):
    quotes = books.quotes()
    table = quotes[["time"]].copy()
    for depth in (10, 1, 0, 2):
        for side, sign in (("bid", -1), ("ask", 1)):
            table[price.format(side=side, level=first + depth)] = quotes[side] + sign * depth / 100
            table[size.format(side=side, level=first + depth)] = quotes[f"{side}_size"] + depth
    assert_clean(read(table, trades=books.trades()))


def taq(table, **names):
    times = table.pop("time")
    rest = table.rename(columns=names).assign(SYM_ROOT="ABC", DATE=20240325)
    return rest.assign(TIME_M=times.dt.strftime("%H:%M:%S.%f"))


def test_round_lots_are_named_and_cured():
    lots = books.quotes()
    lots[["bid_size", "ask_size"]] /= 10
    lots = taq(lots, bid="BEST_BID", ask="BEST_ASK", bid_size="BEST_BIDSIZ", ask_size="BEST_ASKSIZ")
    trades = taq(books.trades().drop(columns="side"))
    assert "round_lot=10." in warning(read(lots, trades=trades), "round lots")
    assert "round_lot=10." in warning(read(lots, trades=trades, round_lot=100), "round lots")
    assert_clean(read(lots, trades=trades, round_lot=10))
    shares = {f"{name}ESHARES": lots[name] * 10 for name in ("BEST_BIDSIZ", "BEST_ASKSIZ")}
    assert_clean(read(lots.assign(**shares), trades=trades))


@pytest.mark.parametrize("vendor", ["taq", "extract", "polygon"])
def test_cancelled_trades_and_official_prices_go_and_auctions_use_no_queue(vendor):
    trades = books.trades(*[(7100 + at, 20.11, 5000, "") for at in range(8)]).drop(columns="side")
    corrections = [0, 1, 0, 0, 0, 7, 8, 10, 11, 12, 0, 0, 0]
    quotes = books.quotes()
    if vendor == "polygon":
        conditions = [[14, 41], [], [37], [], [], *[[]] * 5, [12, 16], [15], [17, 41]]
        stamps = trades.pop("time").dt.tz_localize("UTC").dt.as_unit("ns").astype("int64")
        trades = trades.assign(sip_timestamp=stamps, correction=corrections, conditions=conditions)
    else:
        conditions = ["@F", "", "@  I", *["@"] * 7, "@  Q", "M", "@O X"]
        trades = trades.assign(TR_CORR=[f"{code:02}" for code in corrections], TR_SCOND=conditions)
        trades = taq(trades) if vendor == "taq" else trades
    zone = {"taq": "America/New_York", "polygon": "UTC"}.get(vendor)
    assert_clean(read(quotes, trades=trades, timezone=zone), hidden=1, void=7)


def test_a_lean_price_too_large_for_a_short_integer(tmp_path):
    rows = ["35000001,6000000000,5,0,0,Q,1,0", "35000001,0,0,6000000100,7,Q,1,0"]
    quotes = bh.read_quotes(put(tmp_path / "20240325_abc_Quote_Tick.csv", rows))
    assert quotes[["bid", "ask", "ask_size"]].values.tolist() == [[600_000, 600_000.01, 7]]


def test_leans_official_prices_go_and_its_auctions_use_no_queue(tmp_path):
    put(tmp_path / "20240325_abc_Quote_Tick.csv", [f"{ms},201000,5,201100,5,Q,1,0" for ms in (35e6, 56e6)])
    flags = ("1", "40", "4000000", "1000000")
    put(tmp_path / "20240325_abc_Trade_Tick.csv", [f"37000001,201100,7,Q,{flag},0" for flag in flags])
    events = read(tmp_path / "20240325_abc_Quote_Tick.csv")
    assert (events.trades["displayed"].tolist(), events.audit.tallies["void_trades"]) == ([True, False], 2)


@pytest.mark.parametrize("streams", [["trade"], ["aggTrade"], ["aggTrade", "trade"]])
def test_a_binance_log_gives_one_stream_of_the_books_trades(monkeypatch, tmp_path, streams):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 150)
    epoch = 1_711_360_800_000
    rows = [
        {"e": "bookTicker", "T": epoch + ms, "u": ms, "b": bid, "a": ask, "B": bids, "A": asks}
        for ms, bid, ask, bids, asks in books.QUOTES
    ]
    for ms, price, size, side in books.TRADES:
        rows += [{"e": own, "T": epoch + ms, "p": price, "q": size, "m": side == "sell"} for own in streams]
    outside = ("INSURANCE_FUND", "ADL") if "trade" in streams else ()
    rows += [{"e": "trade", "T": epoch + 8000, "p": 20.11, "q": 9, "m": False, "X": own} for own in outside]
    log = [json.dumps(row | {"s": "ABC"}) for row in sorted(rows, key=lambda row: row["T"])]
    events = read(put(tmp_path / "log.jsonl", log))
    assert_clean(events, off_exchange=len(outside), void=5 * (len(streams) - 1))


def ctp(start, trading_day, action_day):
    quotes, trades = books.quotes(pd.Timestamp(start)), books.trades()
    traded = trades.set_index(trades["time"] - books.START).reindex(quotes["time"] - quotes["time"][0])
    names = {"bid": "BidPrice1", "ask": "AskPrice1", "bid_size": "BidVolume1", "ask_size": "AskVolume1"}
    return (
        quotes.drop(columns="time")
        .rename(columns=names)
        .assign(
            TradingDay=trading_day,
            ActionDay=action_day,
            InstrumentID="ab2405",
            UpdateTime=quotes["time"].dt.strftime("%H:%M:%S"),
            UpdateMillisec=quotes["time"].dt.microsecond // 1000,
            LastPrice=traded["price"].ffill().fillna(20.1).to_numpy(),
            Volume=70_000 + traded["size"].fillna(0).cumsum().to_numpy(),
        )
    )


@pytest.mark.parametrize(
    ("start", "trading_day"),
    [("2024-03-22 09:30", 20240322), ("2024-03-22 21:30", 20240325), ("2024-03-23 00:30", 20240325)],
)
def test_ctp(start, trading_day):
    events = read(ctp(start, trading_day, int(start[:10].replace("-", ""))))
    assert_clean(events)
    assert events.start == pd.Timestamp(start, tz="Asia/Shanghai")
    assert events.audit.warnings == [warning(events, "only sample the book")]


def test_a_ctp_night_that_bears_its_trading_day():
    night, day = (ctp(f"2024-03-25 {clock}", 20240325, 20240325) for clock in ("21:30", "09:30"))
    assert warning(read(night), "dated a day late")
    events = read(pd.concat([night, day]))
    assert [str(own.start)[:16] for own in events.days] == ["2024-03-22 21:30", "2024-03-25 09:30"]
    assert warning(events, "moved to the evening before")


@pytest.mark.parametrize(
    "nothing",
    ["1.7976931348623157e+308", "1.79769E+308", "1.79769313486232e308", "3.4028235e38", "999999.99"],
)
@pytest.mark.parametrize("blanks", [None, "unchanged"])
def test_a_huge_number_is_no_price(tmp_path, nothing, blanks):
    text = books.quotes().to_csv(index=False).splitlines()
    text.insert(-1, f"2024-03-25 10:00:10.000,20.10,{nothing},800,0")
    events = read(put(tmp_path / "quotes.csv", text), trades=books.trades(), blanks=blanks)
    assert_clean(events)
    assert events.audit.tallies["empty_quotes"] == 1


def test_blank_sizes_are_taken_as_unchanged_and_signs_dropped():
    quotes = books.quotes()
    quotes["bid_size"] = quotes["bid_size"].mask(quotes["bid_size"].diff() == 0)
    events = read(quotes.assign(ask_size=-quotes["ask_size"]), trades=books.trades())
    assert_clean(events)
    assert warning(events, "6 of 11 bid sizes are blank")
    assert warning(events, "ask sizes are all negative")


@pytest.mark.parametrize("nothing", [np.nan, 0, -1])
def test_a_side_with_no_sizes_gives_no_book(nothing):
    quotes = books.quotes().assign(ask_size=nothing)
    with pytest.raises(bh.InputError, match="ask sizes are all blank"):
        read(quotes)
    events = read(quotes, book="auto")
    assert (events, counts(events)) == (bh.read_events(quotes), [1, 1, 1, 1, 0])
    assert warning(events, "book is left out")


@pytest.mark.parametrize("cell", ["abc", "inf", ""])
def test_the_cure_for_a_bad_trade_price_works(tmp_path, cell):
    text = books.trades().to_csv(index=False).splitlines()
    bad = f"2024-03-25 10:00:08.000,{cell},5,buy"
    with pytest.raises(bh.InputError, match=r"line 7: .*Mend or remove the row"):
        read(books.quotes(), trades=put(tmp_path / "t.csv", [*text, bad]))
    assert_clean(read(books.quotes(), trades=put(tmp_path / "t.csv", text)))

"""Made-up quotes, and the same quotes in each text format."""

import json
import warnings

import numpy as np
import pandas as pd

import bayeshawkes as bh

OPEN = pd.Timestamp("2024-03-25 10:00", tz="America/New_York")
WINDOW = {"start": "10:00", "end": "15:30", "timezone": "America/New_York"}
MOVES = {0: (0, 1), 1: (0, -1), 2: (1, 0), 3: (-1, 0)}


def walk(steps, grain=1):
    """Rows of (nanoseconds from 10:00, bid, ask in cents) around the window, and their events' kinds.

    Each step is a wait in units of `grain` nanoseconds, and a kind; one that cannot narrow widens.
    """
    stamp, bid, ask = 0, 110_000, 110_001
    rows, kinds = [(-grain, bid, ask)], []
    for wait, kind in steps:
        if ask - bid == 1:
            kind = {1: 0, 2: 3}.get(kind, kind)
        stamp, bid, ask = stamp + wait * grain, bid + MOVES[kind][0], ask + MOVES[kind][1]
        rows.append((stamp, bid, ask))
        kinds.append(kind)
    return [*rows, (19_800 * 10**9, bid, ask)], kinds


def sample(count=60, grain=1, seed=0):
    """Rows whose spread snaps back at once, as a large-tick stock's does."""
    random = np.random.default_rng(seed)
    waits = (
        random.integers(1, [12 * 10**12 // count // grain, 10**9 // grain], (count // 2, 2)).ravel().tolist()
    )
    return walk(zip(waits, random.integers(1, 3, count).tolist(), strict=True), grain)[0]


def frame(rows):
    stamps, bids, asks = np.array(rows).T
    return pd.DataFrame({"time": OPEN + pd.to_timedelta(stamps), "bid": bids / 100, "ask": asks / 100})


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bh.BayesHawkesWarning)
        return function(*arguments, **options)


def put(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def fields(row):
    """Every spelling of one row that some format needs."""
    stamp, bid, ask = row
    moment = OPEN + pd.Timedelta(stamp)
    fraction = f"{moment.value % 10**9:09d}"
    since_midnight = 36_000 * 10**9 + stamp
    return {
        "ns": moment.value,
        "us": moment.value // 10**3,
        "ms": moment.value // 10**6,
        "epoch": f"{moment.value // 10**9}.{fraction}",
        "seconds": f"{since_midnight // 10**9}.{fraction}",
        "day_ms": since_midnight // 10**6,
        "clock": f"{moment.hour}:{moment:%M:%S}.{fraction}",
        "packed": f"{moment:%H%M%S}{fraction}",
        "packed_ms": f"{moment:%H%M%S}{fraction[:3]}",
        "packed_point": f"{moment:%H%M%S}.{fraction[:3]}",
        "packed_utc": f"{moment.tz_convert('UTC'):%Y%m%d %H:%M:%S}.{fraction[:3]}",
        "packed_est": f"{moment.tz_convert('Etc/GMT+5'):%Y%m%d %H%M%S}{fraction[:3]}",
        "utc_ms": since_midnight // 10**6 + 4 * 3_600_000,
        "whole_epoch": moment.value // 10**9,
        "noisy": pd.to_datetime(moment.value / 1e9, unit="s", utc=True).isoformat(),
        "shifted": moment.value + 7,
        "wall": f"{moment:%Y-%m-%d %H:%M:%S}.{fraction}",
        "utc": f"{moment.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}.{fraction}Z",
        "bid": f"{bid / 100:.2f}",
        "ask": f"{ask / 100:.2f}",
        "bid_cents": bid,
        "ask_cents": ask,
    }


def lines(header, template, rows):
    """`moved_bid` and `moved_ask` are blank where only the other side moved; `n` counts rows."""
    text = [header] if header else []
    for n, (row, before) in enumerate(zip(rows, [(None,) * 3, *rows], strict=False)):
        own = fields(row)
        for at, side in ((1, "bid"), (2, "ask")):
            still = row[at] == before[at] and row[3 - at] != before[3 - at]
            own |= {f"moved_{side}": "" if still else own[side], f"zero_{side}": 0 if still else own[side]}
        text.append(template.format(n=n + 1, **own))
    return text


def plain(rows):
    return lines("time,bid,ask", "{wall},{bid},{ask}", rows)


def lobster(folder, rows, stem="ABC_2024-03-25_34200000_57600000"):
    book = "{ask_cents}00,10,{bid_cents}00,20,9999999999,0,-9999999999,0"
    put(folder / f"{stem}_orderbook_2.csv", lines("", book, rows))
    return put(folder / f"{stem}_message_2.csv", lines("", "{seconds},1,7,100,{bid_cents}00,1", rows))


def _json(prefix, **message):
    return prefix + json.dumps(message).replace("{", "{{").replace("}", "}}").replace("<", "{").replace(
        ">", "}"
    )


_TICKER = {"u": 1, "s": "ABC", "b": "<bid>", "B": "2", "a": "<ask>", "A": "1"}
_DATABENTO = (
    "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,depth,price,size,flags,ts_in_delta,"
    "sequence,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,bid_ct_00,ask_ct_00"
)
_BINANCE_ROW = "1,{bid},2.0,{ask},1.0,{ms},{ms}"

# name: the detected format, the clock's step in nanoseconds, the file's name, its header and its rows
FORMATS = {
    "iso": ("table", 1, "q.csv", "time,bid,ask", "{wall},{bid},{ask}"),
    "iso utc": ("table", 1, "q.csv", "Timestamp,Bid Price,Ask Price", "{utc},{bid},{ask}"),
    "zone in name": ("table", 1, "q.csv", "Gmt time,Ask,Bid", "{utc:.29},{ask},{bid}"),
    "iso offset": ("table", 1, "q.tsv", "ask\tbid\tdatetime", "{ask}\t{bid}\t{wall}-04:00"),
    "date and time": ("table", 1, "q.csv", "Date;Time;Bid;Offer", "25.03.2024;{clock};{bid};{ask}"),
    "clock": ("table", 1, "q.txt", "time bid ask", "{clock} {bid} {ask}"),
    "seconds": ("table", 1, "q.csv", "time,bid,ask", "{seconds},{bid},{ask}"),
    "epoch s": ("table", 1, "q.csv", "time,bid,ask", "{epoch},{bid},{ask}"),
    "epoch ms": ("table", 10**6, "q.csv", "time,bid,ask", "{ms},{bid},{ask}"),
    "epoch us": ("table", 10**3, "q.csv", "time,bid,ask", "{us},{bid},{ask}"),
    "epoch ns": ("table", 1, "q.csv", "time,bid,ask", "{ns},{bid},{ask}"),
    "unit in name": ("table", 10**6, "q.csv", "time (ms),bid,ask", "{day_ms},{bid},{ask}"),
    "json": ("table", 1, "q.jsonl", "# a comment", '{{"time": {epoch}, "bid": {bid}, "ask": {ask}}}'),
    "lean": (
        "lean", 10**6, "20240325_abc_Quote_Tick.csv", "",
        "{day_ms},{bid_cents}00,100,0,0,N,1,0\n{day_ms},0,0,{ask_cents}00,200,Q,1,0",
    ),
    "databento": (
        "databento", 1, "x.mbp-1.csv", _DATABENTO,
        "{ns},{ns},1,1,7,A,B,0,0,1,130,0,1,{bid_cents}0000000,{ask_cents}0000000,2,1,1,1",
    ),
    "databento pretty": (
        "databento", 1, "x.csv", _DATABENTO + ",symbol",
        "{utc},{utc},1,1,7,A,B,0,0,1,130,0,1,{bid}0000000,{ask}0000000,2,1,1,1,ABC",
    ),
    "tardis": (
        "tardis", 10**3, "x.csv",
        "exchange,symbol,timestamp,local_timestamp,ask_amount,ask_price,bid_price,bid_amount",
        "deribit,ABC,{us},1,0.5,{ask},{bid},0.25",
    ),
    "binance daily": (
        "binance", 10**6, "ABC-bookTicker-2024-03-25.csv",
        "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time",
        _BINANCE_ROW,
    ),
    "binance headless": ("binance", 10**6, "ABC-bookTicker-2024-03-25.csv", "", _BINANCE_ROW),
    "binance futures": (
        "binance", 10**6, "x.log", '{"result": null, "id": 1}',
        _json("", e="depthUpdate", E=1, s="ABC", u=1, b=[], a=[]) + "\n"
        + _json("", stream="abc@bookTicker", data={**_TICKER, "e": "bookTicker", "T": "<ms>", "E": 1}),
    ),
    "binance spot": ("binance", 1, "x.log", "", _json("{ns} ", **_TICKER)),
    "taq": (
        "taq", 1, "x.csv", "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT,SYM_SUFFIX",
        "20240325,{clock},N,{bid},1,{ask},2,ABC,",
    ),
    "taq nbbo": (
        "taq", 1, "x.csv", "date,time_m,ex,bid,ask,best_bid,best_ask,sym_root",
        "2024-03-25,{clock},{bid_cents},1,9999,{bid},{ask},ABC",
    ),
    "taq monthly": ("taq", 1, "x.csv", "SYMBOL,DATE,TIME,BID,OFR,EX", "ABC,25MAR2024,{clock},{bid},{ask},N"),
    "taq daily": (
        "taq", 1, "SPLITS_US_ALL_BBO_A_20240325",
        "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Participant_Timestamp",
        "{packed}|N|ABC|{bid}|1|{ask}|2|0",
    ),
    "polygon": (
        "polygon", 1, "2024-03-25.csv",
        "ticker,ask_exchange,ask_price,ask_size,bid_exchange,bid_price,bid_size,conditions,sip_timestamp",
        'ABC,{ask_cents},{ask},1,{bid_cents},{bid},2,"1,81",{ns}',
    ),
    "metatrader": (
        "metatrader", 10**6, "x.csv", "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        "2024.03.25\t{clock:.12}\t{moved_bid}\t{moved_ask}\t\t\t6",
    ),
    "metatrader frame": (
        "metatrader", 10**6, "x.csv", "time,bid,ask,last,volume,time_msc,flags,volume_real",
        "{whole_epoch},{bid},{ask},0,0,{ms},6,0",
    ),
    "blank sides": ("table", 1, "q.csv", "time,bid,ask", "{wall},{moved_bid},{moved_ask}"),
    "zero sides": ("table", 1, "q.csv", "time,bid,ask", "{wall},{zero_bid},{zero_ask}"),
    "bloomberg": (
        "bloomberg", 1, "x.csv", "time,type,value,size",
        "{wall},BID,{bid},5\n{wall},ASK,{ask},5\n{wall},TRADE,1,1",
    ),
    "hhmmssmmm": ("table", 10**6, "q.csv", "date,time,bid,ask", "20240325,{packed_ms},{bid},{ask}"),
    "hhmmss.fff": ("table", 10**6, "q.csv", "date,time,bid,ask", "20240325,{packed_point},{bid},{ask}"),
    "packed date": ("table", 10**6, "q.csv", "time,bid,ask", "20240325{packed_ms},{bid},{ask}"),
    "day ms": ("table", 10**6, "q.csv", "time,bid,ask", "{day_ms},{bid},{ask}"),
    "histdata": ("histdata", 10**6, "DAT_ASCII_ABC_T_202403.csv", "", "{packed_est},{bid},{ask},0"),
    "truefx": ("truefx", 10**6, "x.csv", "", "EUR/USD,{packed_utc},{bid},{ask}"),
    "lean forex": ("lean", 10**6, "20240325_eurusd_tick_quote.csv", "", "{utc_ms},{bid},{ask}"),
    "highfrequency": (
        "table", 1, "x.csv", '"DT","SYMBOL","BID","BIDSIZ","OFR","OFRSIZ","EX"',
        '"{n}",{wall},"ABC",{bid},1,{ask},2,"N"',
    ),
    "ib": ("ib", 1, "x.csv", "time,priceBid,priceAsk,sizeBid,sizeAsk", "{wall},{bid},{ask},1,2"),
}  # fmt: skip


def write(folder, name, rows):
    _, _, file, header, template = FORMATS[name]
    return put(folder / file, lines(header, template, rows))

"""Our replay beside mbo-queue's, on the same ES orders: BAYESHAWKES_DATA=... python -m benchmarks.fills."""

import io
import os
import warnings
from importlib.metadata import version
from itertools import product
from pathlib import Path

import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa
from mboq import fast

import bayeshawkes as bh
from bayeshawkes.events.book import quoted
from bayeshawkes.events.events import days_of
from bayeshawkes.placement.fills import replayed
from bayeshawkes.placement.tape import EXACT, replay, tape_of
from benchmarks.shared import best_times, print_table

START = pd.Timestamp("2023-12-25 23:01", tz="UTC")
HOUR = 3600 * 10**9
HORIZON = 60  # seconds for which the peer follows an order


def decoded() -> pd.DataFrame:
    path = Path(os.environ["BAYESHAWKES_DATA"], "databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst")
    text = io.BytesIO()
    transcoder = dbn.Transcoder(text, dbn.Encoding.CSV, dbn.Compression.NONE, pretty_ts=False)
    transcoder.write(pa.input_stream(str(path)).read())
    transcoder.flush()
    table = pd.read_csv(io.BytesIO(text.getvalue()))
    return table[["ts_recv", "ts_event", "action", "side", "price", "size", "order_id", "flags"]]


def repeated(table: pd.DataFrame, times: int) -> pd.DataFrame:
    """The session again and again, two hours apart, each time from a cleared book."""
    table = pd.concat([table[:1].assign(action="R", side="N", size=0), table], ignore_index=True)
    table[["ts_recv", "ts_event"]] = table[["ts_recv", "ts_event"]].clip(lower=START.value - HOUR)
    shifts = (2 * HOUR * n for n in range(times))
    return pd.concat([table.assign(ts_recv=table.ts_recv + s, ts_event=table.ts_event + s) for s in shifts])


def read(table: pd.DataFrame) -> bh.Events:
    return bh.read_events(table, book=True, start=START)


def ours(events: bh.Events) -> dict[str, np.ndarray]:
    return replayed(days_of(events)[0], 1.0, 1.0, {"filled": EXACT})


def main() -> None:
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    table = decoded()
    events = read(table)
    found, (day,) = ours(events), days_of(events)
    ends = day.times[np.searchsorted(day.times, found["time"], "right")]
    kept = ~found["wide"] & (ends - found["time"] < HORIZON)
    placed, ends = (
        START.value + np.round(times[kept] * 1e9).astype(np.int64) for times in (found["time"], ends)
    )
    # The peer places an order after the first action from its time on, so give it the last one before ours.
    placed = table["ts_event"].to_numpy()[np.searchsorted(table["ts_event"], placed, "right") - 1]
    records = {name: table[name].to_numpy() for name in ("ts_event", "order_id", "size", "flags")}
    records |= {name: table[name].to_numpy().astype("S1") for name in ("action", "side")}
    records["price"] = np.round(table["price"].to_numpy() * 1e9).astype(np.int64)

    def same_orders() -> np.ndarray:
        tape, times = tape_of(day, "The benchmark"), found["time"][kept]
        bids, last = day.bids[np.searchsorted(day.times, times, "right")], (ends - START.value) / 1e9
        sides = [(tape.at(times), times, last, np.full(len(times), s), bids + (s < 0)) for s in (-1, 1)]
        return replay(*tape, np.hstack(sides).T.copy(), 1.0, EXACT, 1.0)

    def theirs(times: np.ndarray = placed, **options: bool) -> dict[str, np.ndarray]:
        return fast.run(records, tick=25 * 10**7, place_times=times, horizon_ns=HORIZON * 10**9, **options)[
            "shadows"
        ]

    print(f"mbo-queue {version('mbo-queue')}; {len(table):,} messages, {len(placed):,} moments\n")
    rows, states = [], np.searchsorted(day.times, found["time"][kept], "right")
    for at_record_price, (action, side) in product((False, True), ((0, -1), (2, 1))):
        shadows = theirs(truth_record_price=at_record_price)
        own = shadows["side"] == side
        peer = (shadows["true_filled"][own] == 1) & (shadows["true_t_fill"][own] <= ends)
        mine = found["filled"][kept, action] == 1
        # The peer fills only by a trade. Ours also fills when the other side's quote reaches the order.
        (bids, asks), (next_bids, next_asks) = quoted(day, states), quoted(day, states + 1)
        reached = next_bids >= asks if side < 0 else next_asks <= bids
        counts = mine, peer, mine & ~peer, mine & ~peer & reached, peer & ~mine
        rows.append([at_record_price, "sell" if side < 0 else "buy", *(int(own.sum()) for own in counts)])
    header = ["filled: ours", "theirs", "only ours", "of those, reached by the other side", "only theirs"]
    print_table(["truth_record_price", "side", *header], rows)

    once, tenfold = repeated(table, 1), repeated(table, 10)
    larger = read(tenfold)
    works = {
        "mbo-queue, book and replay": theirs,
        "mbo-queue, book alone": lambda: theirs(placed[:0]),
        "ours, replay of the same orders": same_orders,
        "ours, reading the frame and the book": lambda: read(table),
        "ours, reading and measure_fills": lambda: bh.measure_fills(read(once)),
        "the same, ten times over": lambda: bh.measure_fills(read(tenfold)),
    }
    times = best_times(works, 5)
    print_table(["work", "seconds"], ([name, f"{time:.3f}"] for name, time in times.items()))
    print(f"Ten times over: {len(larger):,} events against {len(events):,}.")


if __name__ == "__main__":
    main()

"""Reading and cleaning a synthetic chain, beside `pandas.read_csv` alone on the same file."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.timing import duration, race, show
from calibrate.quotes import read_quotes

ROWS = (100_000, 1_000_000)
STRIKES = 2_000
DATE = pd.Timestamp("2025-03-17")


def synthetic_chain(strike_rows: int) -> pd.DataFrame:
    """One day's calls and puts side by side, with no strike repeated, so that every row has to be cleaned."""
    days = np.repeat(7 * np.arange(1, strike_rows // STRIKES + 1) + 4, STRIKES)
    maturity = days / 365
    strike = np.tile(3000.0 + np.arange(STRIKES), strike_rows // STRIKES)
    forward, discount = 4000 * np.exp(0.025 * maturity), np.exp(-0.04 * maturity)
    log_moneyness = np.log(strike / forward)
    vol = np.sqrt(0.025 + 0.08 * (np.hypot(log_moneyness, 0.2) - 0.6 * log_moneyness))
    deviation = vol * np.sqrt(maturity)
    d1 = deviation / 2 - log_moneyness / deviation
    call = discount * (forward * ndtr(d1) - strike * ndtr(d1 - deviation))
    put = call - discount * (forward - strike)
    frame = pd.DataFrame({"expiry": DATE + pd.to_timedelta(days, unit="D"), "strike": strike})
    for side, price in (("call", call), ("put", put)):
        frame[f"{side}_bid"] = np.maximum(0.99 * price - 0.1, 0).round(2)
        frame[f"{side}_ask"] = (1.01 * price + 0.1).round(2)
    return frame.assign(forward=forward, vol=vol)


def symbols(frame: pd.DataFrame, letter: str) -> pd.Series:
    strikes = (1000 * frame["strike"]).astype(int).astype(str).str.zfill(8)
    return "SPXW" + frame["expiry"].dt.strftime("%y%m%d") + letter + strikes


def long_table(rows: int) -> pd.DataFrame:
    chain = synthetic_chain(rows // 2)
    shared = chain[["expiry", "strike"]].assign(date=DATE)
    return pd.concat(
        shared.assign(type=side, bid=chain[f"{side}_bid"], ask=chain[f"{side}_ask"])
        for side in ("call", "put")
    )


def wide_table(rows: int) -> pd.DataFrame:
    chain = synthetic_chain(rows).drop(columns=["forward", "vol"])
    return chain.assign(date=DATE, calls=symbols(chain, "C"), puts=symbols(chain, "P"))


def vol_table(rows: int) -> pd.DataFrame:
    return synthetic_chain(rows)[["expiry", "strike", "forward", "vol"]].assign(date=DATE)


LAYOUTS = {"long prices": long_table, "wide prices with symbols": wide_table, "vols": vol_table}


def allocated_megabytes(run: Callable[[], object]) -> float:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(path: Path) -> list[str]:
    seconds = race({"peer": lambda _: len(pd.read_csv(path)), "ours": lambda _: len(read_quotes(path))}, 3)
    ratio, memory = seconds["ours"] / seconds["peer"], allocated_megabytes(partial(read_quotes, path))
    return [*map(duration, seconds.values()), f"{ratio:.1f}", f"{memory:.0f}"]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chain.csv"
        for layout, make in LAYOUTS.items():
            for count in ROWS:
                make(count).to_csv(path, index=False)
                rows.append([layout, f"{count:,}", *measure(path)])
    columns = ["layout", "rows", "read_csv", "read_quotes", "times as long", "peak MB"]
    show("Reading and cleaning a chain; the memory is what Python and NumPy allocate", columns, rows)


if __name__ == "__main__":
    main()

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from calibrate.examples import BOOK, CHAIN
from calibrate.examples.__main__ import MARKET, TODAY
from calibrate.families.registry import FAMILIES
from calibrate.quotes.exchanges import is_trading_day
from tests.manual.pages import ROOT


def closes():
    """From the start of the book's running swap to the chain's date and spot, at the vol that it states."""
    (swap,) = pd.read_csv(BOOK).dropna(subset="realised_vol").itertuples()
    days = [*filter(is_trading_day, pd.date_range(swap.start, TODAY).date)]
    variance = (float(swap.realised_vol.rstrip("%")) / 100) ** 2 * (TODAY - days[0]).days / 365
    returns = np.random.default_rng(0).standard_normal(len(days) - 1)
    logs = np.append(0, returns * np.sqrt(variance / (returns @ returns))).cumsum()
    return pd.DataFrame({"Date": days, "Close": float(MARKET.spot) * np.exp(logs - logs[-1])}).round(2)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """A working folder with synthetic files, under the names that the manual gives to a reader's own."""
    monkeypatch.chdir(tmp_path)
    families = dict(FAMILIES)
    (tmp_path / "fit").mkdir()
    saved = ROOT / "tests/stored/heston.json"
    for name, source in {
        "spx.csv": CHAIN,
        "chain.csv": CHAIN,
        "book.csv": BOOK,
        "fit/model.json": saved,
    }.items():
        shutil.copy(source, name)
    closes().to_csv("closes.csv", index=False)
    page = (ROOT / "docs/fx-quotes.md").read_text(encoding="utf-8")
    (tmp_path / "fx.csv").write_text(
        re.search(r'synthetic = """(.*?)"""', page, re.DOTALL)[1], encoding="utf-8"
    )
    yield
    for name in FAMILIES.keys() - families.keys():  # which a page registered
        del FAMILIES[name]

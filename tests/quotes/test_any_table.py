"""Any table gives sound quotes or a clear error: seeded damage to every layout."""

import random

import numpy as np
import pytest

from tests.quotes.synthetic import EXPIRIES, STRIKES, cboe_text, chain, read_text, surface

FRAME = chain(EXPIRIES[1:], STRIKES[8:24:2]).round({"bid": 2, "ask": 2})
SAMPLES = [
    FRAME.to_csv(index=False),
    FRAME.query("type == 'C'").assign(iv=0.2).to_csv(index=False),
    cboe_text(2011, frame=FRAME),
    cboe_text(2026, frame=FRAME),
    surface().to_csv(index=False),
    "Date,Spot,Rate,Tenor,90%,100%,110%\n2025-03-17,100,4,1M,25,20,18\n,,4.1,1Y,23,21,19\n",
    ",0.5,1,2\n0.9,25,24,23\n1,20,21,21\n1.1,18,19,20\n",
    "pair,tenor,spot,points,atm,rr25,bf25,delta_type,bf_type\nEURUSD,1M,1.1,20,8,-1,0.2,spot,broker\n"
    "USDJPY,1M,150,-50,10,-2,0.3,spot pa,broker\nEURJPY,1M,165,,11,-2,0.3,fwd,smile\n",
]
JUNK = [
    *(
        "",
        " ",
        "-",
        "0",
        "-1",
        "1",
        "1e308",
        "1e-308",
        "inf",
        "nan",
        "9" * 30,
        "1,234",
        "12%",
        "True",
        '"',
        "\x1b[0m",
    ),
    *(
        "=1+1",
        "C",
        "P",
        "3M",
        "99999Y",
        "0D",
        "2025-03-17",
        "03/04/2025",
        "2199-12-31 23:59 GMT+14",
        "9999-12-31",
    ),
    *(
        "strike",
        "bid",
        "Call IV",
        "moneyness",
        "days",
        "forward",
        "pair",
        "atm",
        "rr10",
        "spot",
        "EURUSD",
        "²",
        "٣",
    ),
    *("SPX251399C00000000", "BTC-1JAN26-1-C", "1742515200000", "Total", "x" * 500),
]
FLAGS = [{}, {}, {"date": "2025-03-17"}, {"spot": 4000, "rate": 0.04}, {"min_delta": 0, "min_maturity": 0}]
FLAGS += [{"expiry": "2025-06-25"}, {"type": "put", "price_unit": "underlying"}]


def damage(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        row, column, junk = rng.randrange(len(rows)), rng.randrange(len(rows[-1]) + 1), rng.choice(JUNK)
        match rng.randrange(7):
            case 0 | 1:
                rows[row][column : column + 1] = [junk]
            case 2:
                rows[min(row, rng.choice([0, 2, 3]))][column : column + 1] = [junk]
            case 3:
                for cells in rows[rng.choice([1, 4]) :]:
                    cells[column : column + 1] = [junk]
            case 4:
                rows = [cells[:column] + cells[column + 1 :] for cells in rows]
            case 5:
                rows = rows[: row + 1]
            case 6:
                rows.insert(row, list(rng.choice(rows)))
    return "\n".join(map(",".join, rows))


def check(text, flags):
    try:
        quotes = read_text(text, **flags)
    except ValueError as error:
        cause = error
        while isinstance(cause.__cause__, ValueError) and "pandas" not in type(cause.__cause__).__module__:
            cause = cause.__cause__
        # A clear error is one of our own `raise` statements, not an accident inside NumPy or pandas.
        assert (
            str(pytest.ExceptionInfo.from_exception(cause).traceback[-1].statement)
            .strip()
            .startswith("raise")
        )
        assert "calibrate" in pytest.ExceptionInfo.from_exception(cause).traceback[-1].path.parts
        assert str(error).isprintable()
        assert len(str(error)) < 800
        return False
    assert np.isfinite(quotes.to_frame().select_dtypes(float)).all(axis=None)
    assert all(note.isprintable() for note in quotes.notes)
    assert {*quotes.line, *quotes.dropped.line} <= set(range(1, text.count("\n") + 2))
    return True


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", range(len(SAMPLES)))
def test_damaged_tables(sample):
    rng = random.Random(sample)
    assert check(SAMPLES[sample], {})
    outcomes = [check(damage(SAMPLES[sample], rng), rng.choice(FLAGS)) for _ in range(40)]
    assert set(outcomes) == {True, False}


@pytest.mark.filterwarnings("error")
def test_random_cells_and_bytes():
    rng = random.Random(0)
    for _ in range(60):
        width = rng.randint(1, 6)
        rows = (rng.choice(",;\t").join(rng.choices(JUNK, k=width)) for _ in range(rng.randint(1, 6)))
        check("\n".join(rows), {})
        assert not check(rng.randbytes(rng.randint(1, 200)), {})

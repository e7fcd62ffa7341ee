import io
import json
import os

import pandas as pd
import pytest
from typer.testing import CliRunner

from calibrate import model_file
from calibrate.books import read_book
from calibrate.cli import app
from calibrate.examples import BOOK
from calibrate.rivals import Rival
from tests.books.test_pricing import MARKET, MODEL, textbook

TEXT = 'id,type,strike,expiry,qty,note\n007,call,100.00,2026-01-10,2,"@a, b"\n008,put,90,2027-01-10,-1,\n'


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stored = model_file.Stored(MODEL, MARKET, "2025-01-10T16:00:00-05:00", (), None, {})
    (tmp_path / "model.json").write_text(model_file.to_text(stored))
    (tmp_path / "book.csv").write_text(TEXT)
    return lambda line: CliRunner().invoke(app, ["price", *line.split()])


def test_the_book_is_written_back_with_its_prices(run, tmp_path):
    result = run(". book.csv --out out/priced.csv")
    assert result.exit_code == 0
    assert "2 of 2 rows priced" in result.stdout
    header, first, _ = (tmp_path / "out/priced.csv").read_text(encoding="utf-8").splitlines()
    assert header == "id,type,strike,expiry,qty,note,price,error,implied_vol,value,status,error_kind"
    assert first.startswith('007,call,100.00,2026-01-10,2,"\'@a, b",')

    again = pd.read_csv(io.StringIO(run("model.json out/priced.csv --spot 110 --date 2025-10-29").stdout))
    assert again["price"].tolist() == pytest.approx([textbook(100, 1, 1), textbook(90, 2, -1)])
    moved = [textbook(100, 0.2, 1, spot=110), textbook(90, 1.2, -1, spot=110)]
    assert again["model_price"].tolist() == pytest.approx(moved)


def test_rivals_give_a_range_unless_they_are_skipped(run, tmp_path):
    without = [run(f". book.csv {flag}").output for flag in ("", "--json")]
    stored = model_file.load(tmp_path)._replace(rivals=(Rival(MODEL.replace(vol=0.25), 0.001),))
    (tmp_path / "model.json").write_text(model_file.to_text(stored))
    assert [run(f". book.csv --no-rivals {flag}").output for flag in ("", "--json")] == without

    totals = [2 * textbook(100, 1, 1, vol=vol) - textbook(90, 2, -1, vol=vol) for vol in (0.2, 0.25)]
    summary = json.loads(run(". book.csv --json").stdout)
    assert summary["value_range"] + summary["rival_values"] == pytest.approx([*totals, totals[1]])
    result = run(". book.csv")
    assert result.stdout.splitlines()[0].endswith("value,status,lowest_value,highest_value,error_kind")
    assert "the value runs from {:.10g} to {:.10g}".format(*summary["value_range"]) in result.stderr


def test_a_ladder_is_shown_and_a_page_is_written(run, tmp_path):
    result = run(". book.csv --spot-moves -10% --vol-moves 2% --json --report out/book.html")
    ladder = json.loads(result.stdout)["ladder"]
    moved = 2 * textbook(100, 1, 1, spot=90, vol=0.22) - textbook(90, 2, -1, spot=90, vol=0.22)
    assert (ladder["spot_moves"], ladder["vol_moves"]) == ([-0.1, 0], [0, 0.02])
    assert ladder["values"][0][1] == pytest.approx(moved)
    change = f"{ladder['values'][1][1] - ladder['values'][1][0]:.2f}"
    page = (tmp_path / "out/book.html").read_text(encoding="utf-8")
    assert change in result.stderr and change in page and "Buckets of risk" in page
    assert len(pd.read_csv(io.StringIO(run(". book.csv --ladder").stdout))) == 2


def test_a_bad_row_is_reported_and_the_rest_are_priced(run, tmp_path):
    (tmp_path / "book.csv").write_text(TEXT + "009,\x1b[2Jswaption,90,1,1,\n")
    result = run("model.json book.csv --out priced.csv --json")
    assert result.exit_code == 2
    assert "book.csv, line 4: '?[2Jswaption' is not one of" in result.stderr
    summary = json.loads(result.stdout)
    assert (summary["rows_priced"], summary["failures"][0]["line"]) == (2, 4)
    assert summary["totals"]["value"] == pytest.approx(2 * textbook(100, 1, 1) - textbook(90, 2, -1))
    assert pd.read_csv(tmp_path / "priced.csv")["status"].str[:5].tolist() == ["ok", "ok", "error"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model.json book.csv --out ./book.csv", "is an input"),
        (". book.csv --out model.json", "is an input"),
        ("model.json book.csv --out priced.xlsx", "written as CSV"),
        (". book.csv --report report.html", "a file of the fit or the book"),
        (". book.csv --report book.csv", "ends in .html"),
        (". book.csv --report a.html --out a.html", "both name"),
        ("model.json absent.csv", "no such file"),
        ("book.csv model.json", "the fit comes first, and then the book: jaxvol price model.json book.csv"),
        ("book.csv book.csv", "give a fit's folder or its model.json"),
        ("model.json book.csv --out new/", "is a folder"),
        ("model.json book.csv --rate 1", "1% or 100%"),
        ("model.json book.csv --rate 4", "0.04 is 4%"),
    ],
)
def test_bad_input_changes_nothing(run, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run(line)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_fits_other_files_are_not_overwritten(run, tmp_path):
    (tmp_path / "quotes.csv").write_text("the fit's")
    assert "is an input" in run(". book.csv --out quotes.csv").stderr


@pytest.mark.skipif(
    os.name == "nt", reason="Windows has no named pipes in folders, and links need a privilege"
)
def test_a_link_is_written_through_and_a_pipe_is_left_alone(run, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "a device or a pipe" in run(". book.csv --out pipe").stderr and (tmp_path / "pipe").is_fifo()
    (tmp_path / "latest.csv").symlink_to("monday.csv")
    run(". book.csv --out latest.csv")
    assert (tmp_path / "latest.csv").is_symlink() and len(pd.read_csv(tmp_path / "monday.csv")) == 2


def test_a_tilde_is_the_home_folder(run, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert run("~ ~/book.csv --out ~/priced.csv").exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "model.json", "priced.csv"]


def test_the_example_book_is_sound():
    book = read_book(BOOK, MARKET.replace(spot=5000.0), "2025-01-10")
    assert book.failures == []
    assert sum(len(quantity) for _, quantity in book.positions) == len(book.table)


def test_fixings_are_read_and_never_overwritten(run, tmp_path):
    (tmp_path / "closes.csv").write_text("Date,Close\n2025-01-08,95\n2025-01-10,100\n")
    text = TEXT.replace("note", "start").replace('"@a, b"', "2025-01-08").replace("100.00", "100%")
    (tmp_path / "book.csv").write_text(text)
    table = pd.read_csv(io.StringIO(run(". book.csv --fixings closes.csv").stdout))
    assert table["price"][0] == pytest.approx(textbook(95, 1, 1))
    assert run(". book.csv --fixings closes.csv --out closes.csv").exit_code == 2
    assert (tmp_path / "closes.csv").read_text().startswith("Date,Close")

"""`jaxvol calibrate` and `jaxvol compare`."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import calibrate
import jaxvol as jv
from calibrate.cli import app
from calibrate.cli.flags import MODELS, Steering
from calibrate.examples import BOOK
from calibrate.families.registry import FAMILIES
from calibrate.fitting.search import Search
from tests.fitting.surfaces import heston_fit, noisy_quotes

FILES = ["model.json", "quotes.csv", "report.html"]
FIT = ("calibrate", "vols.csv", "--model", "heston")


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy_quotes().to_frame().to_csv("vols.csv", index=False)
    return tmp_path


def test_json_prints_only_the_summary(here):
    result = run(*FIT, "--json")
    summary = json.loads(result.stdout)
    assert result.exit_code == 0 and sorted(contents(here / "fit")) == FILES
    assert summary == {
        "model": "heston",
        "parameters": pytest.approx(heston_fit().parameters, rel=1e-6),
        "rmse_vol_points": pytest.approx(100 * heston_fit().rmse),
        "quotes_used": 48,
        "quotes_dropped": 0,
        "converged": True,
    }
    assert "Device: " in result.stderr and "heston: " in result.stderr


def test_flags_steer_the_fit_from_yesterdays_model():
    assert "nearest forwards" in run(*FIT, "--out", "yesterday").stdout
    flags = (
        "--start yesterday --bounds kappa=:1.2 --max-maturity 1.5 --weights vega --robust 0.01 --pull 1e-3"
    )
    result = run("calibrate", "vols.csv", *flags.split(), "--device", "cpu")
    assert result.exit_code == 0 and "32 quotes" in result.stdout and "upper bound" in result.stdout
    assert calibrate.load_model("fit").kappa == pytest.approx(1.2)


def test_a_fit_that_did_not_converge_exits_with_1_and_is_written(here):
    result = run(*FIT, "--max-steps", "2")
    assert result.exit_code == 1 and "did not converge" in result.stdout
    assert sorted(contents(here / "fit")) == FILES


def test_ctrl_c_saves_the_best_so_far_beside_the_earlier_result(here, monkeypatch):
    run(*FIT)
    earlier = contents(here / "fit")
    # What Python does on Ctrl-C. A real signal would be ignored where the tests run in the background.
    monkeypatch.setattr(Search, "_finish", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    result = run(*FIT)
    assert result.exit_code == 130 and "model-interrupted.json" in result.stderr
    assert calibrate.load_model("fit/model-interrupted.json").rho < 0
    assert earlier.items() < contents(here / "fit").items()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("vols.cvs", "vols.cvs: no such file. Did you mean vols.csv?"),
        ("heston vols.csv", "write --model heston"),
        ("empty.csv", "empty"),
        ("vols.csv --min-maturity 40", "40 years"),
        ("vols.csv --model hesten", "Did you mean heston?"),
        ("vols.csv --model fit/model.json", "use --start"),
        ("vols.csv --fixed kappa", "as kappa=2; got 'kappa'"),
        ("vols.csv --fixed kappa=2,rho=0 --fixed kappa=3", "two values for 'kappa'"),
        ("vols.csv --model heston --factors 3", "factors has no meaning for heston"),
        ("vols.csv --rate 4", "0.04 is 4%"),
        ("vols.csv --dividend 0.9", "0.9% or 90%"),
        ("vols.csv --spot 5000", "far from the first forward"),
        ("book.csv", "looks like a book"),
        ("vols.csv --out model.json", "saved as a folder"),
        ("vols.csv --start vols.csv", "is not JSON"),
        ("vols.csv --device tpu", "there is no tpu device"),
        ("vols.csv --device cpu:99", "there is no cpu:99"),
        ("vols.csv --out vols.csv", "is a file, not a folder"),
        ("fit/quotes.csv", "is an input"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(here, arguments, message):
    (here / "empty.csv").touch()
    (here / "book.csv").write_bytes(BOOK.read_bytes())
    (here / "fit").mkdir()
    (here / "fit" / "quotes.csv").write_bytes((here / "vols.csv").read_bytes())
    earlier, result = contents(here / "fit"), run("calibrate", *arguments.split())
    assert result.exit_code == 2 and message in result.stderr and not result.stdout
    assert contents(here / "fit") == earlier


def test_compare_ranks_models():
    (row,) = json.loads(run("compare", "vols.csv", "--models", "heston", "--json").stdout)
    assert row["rmse_vol_points"] == pytest.approx(100 * heston_fit().rmse) and row["left_out_rmse_rank"] == 1


def test_parameters_may_share_a_flag():
    given = Steering(fixed=["M=[[1,0],[0,1]], beta=2"], bounds=["rho=-0.9,0,sigma=:2"]).arguments()
    assert given["fixed"] == {"M": [[1, 0], [0, 1]], "beta": 2}
    assert given["bounds"] == {"rho": (-0.9, 0), "sigma": (None, 2)}


def test_flags_take_percent_signs():
    with_signs = run("quotes", "vols.csv", "--csv", "--rate", "25%", "--min-delta", "20%").stdout
    assert with_signs == calibrate.read_quotes("vols.csv", rate=0.25, min_delta=0.2).to_frame().to_csv(
        index=False, lineterminator="\n"
    )


def test_help_names_every_model_and_no_python_type():
    assert re.findall(r"[\w-]+", MODELS.replace("for FX triangles", "")) == list(FAMILIES)
    for command in ("", "demo", "calibrate", "quotes", "price", "risk", "compare"):
        text = run(*command.split(), "--help").stdout
        assert "Usage" in text and not re.search(r"<\w+|\b(TEXT|FLOAT|INTEGER)\b", text)
    assert "Did you mean 'calibrate'?" in run("fit", "vols.csv").stderr


def test_help_does_not_import_jax_and_fits_a_narrow_ascii_console():
    command = [sys.executable, "-X", "importtime", "-m", "calibrate.cli", "calibrate", "--help"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "COLUMNS": "40"}
    result = subprocess.run(command, capture_output=True, check=True, encoding="ascii", env=environment)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported and not imported & {"jax", "pandas", "numpy"}


def test_a_windows_console_and_a_home_that_cannot_be_made_change_nothing(here):
    (here / "σ.csv").write_bytes((here / "vols.csv").read_bytes())
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(here / "vols.csv" / "home"))
    del environment["JAX_COMPILATION_CACHE_DIR"]
    environment["PYTHONIOENCODING"] = "cp1252"
    arguments = ["quotes", "σ.csv", "--max-maturity", "1", "--dropped"]
    result = subprocess.run(
        [sys.executable, "-m", "calibrate.cli", *arguments], capture_output=True, check=True, env=environment
    )
    assert result.stdout == run(*arguments).stdout_bytes and not result.stderr
    assert result.stdout.decode().count(",σ.csv\n") == 16


def test_a_fit_records_its_quotes_and_says_what_it_replaces(here):
    assert "Replaced" not in run(*FIT, "--underlying", "^SPX").stderr
    quotes = json.loads((here / "fit" / "model.json").read_text())["quotes"]
    assert (quotes["underlying"], quotes["currency"]) == ("SPX", "USD")
    assert [smile["maturity"] for smile in quotes["range"]] == sorted(set(noisy_quotes().maturity))

    result = run(*FIT, "--min-delta", "0.25")
    assert "Replaced the earlier fit (heston, to vols.csv) in fit" in result.stderr
    assert "The quoted range is narrow" in result.stdout
    assert "<b>Narrow</b>" in (here / "fit" / "report.html").read_text(encoding="utf-8")


def test_risk_sums_a_books_risk_to_the_quotes_and_writes_each(here):
    run(*FIT)
    (here / "book.csv").write_text("type,strike,maturity,Held\nput,90,0.75,10\n")
    result = run(
        *[
            "risk",
            "fit",
            "book.csv",
            "--out",
            "risk.csv",
            "--maturities",
            "0.5",
            "--columns",
            "quantity='Held'",
        ]
    )
    expected = calibrate.quote_risk(heston_fit(), [(jv.European([90.0], [0.75], False), 10)])
    assert result.exit_code == 0 and "over 0.5" in result.stdout
    np.testing.assert_allclose(pd.read_csv("risk.csv").risk, expected.risk, rtol=1e-4)
    (here / "book.csv").write_text("type,strike,maturity,qty\nput,-90,1,1\nput,90,0.75,10\nswaption,90,1,1\n")
    result = run("risk", "fit", "book.csv", "--out", "rest.csv")
    assert result.exit_code == 2 and "line 2" in result.stderr and "line 4" in result.stderr
    assert "The 1 of 3 rows that have a price" in result.stdout
    np.testing.assert_allclose(pd.read_csv("rest.csv").risk, expected.risk, rtol=1e-4)
    with pytest.raises(ValueError, match=r"line 2: strike.*\n.*line 4"):
        calibrate.quote_risk("fit", "book.csv")
    running = pd.DataFrame({"type": ["put"], "strike": "100%", "T": 0.75, "qty": 10, "start": "2001-01-02"})
    with pytest.raises(ValueError, match=r"--fixings: .*no column of dates"):
        calibrate.quote_risk("fit", running, fixings=pd.DataFrame({"Close": [90.0]}))
    assert "written as CSV" in run("risk", "fit", "book.csv", "--out", "risk.xlsx").stderr

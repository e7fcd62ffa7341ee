"""Contracts on a path: python -m benchmarks.paths [asian cliquet book growth]

Efficiency is 1 / (time × error²). Our errors are the stated ones, with the bias of the steps.
"""

import json
import math
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import QuantLib as ql

import jaxvol as jv
from benchmarks.timing import alone, duration, race, show

RELEASED = "881f9cf"
MARKET = jv.Market(spot=100.0, rate=0.03)
PARAMETERS = {
    "Heston": {"v0": 0.04, "kappa": 1.5, "theta": 0.06, "sigma": 0.6, "rho": -0.7},
    "Wishart": {
        "sigma0": [[0.03, 0.007], [0.007, 0.01]],
        "M": [[-1.0, -0.5], [-0.1, -1.0]],
        "Q": [[0.25, 0.1], [0.1, 0.15]],
        "R": [[-0.7, -0.2], [-0.2, -0.5]],
        "beta": 1.2,
    },
}
MODELS = {name: getattr(jv, name)(**values) for name, values in PARAMETERS.items()}
HESTON = MODELS["Heston"]
CLIQUET = {"resets": [0, 0.25, 0.5, 0.75, 1], "local_floor": -0.05, "local_cap": 0.08, "global_floor": 0.0}
DAYS = 30 * np.arange(1, 13)
_AS_RELEASED = """
import json, sys, time, jaxvol as jv
name, parameters, terms = json.loads(sys.argv[1])
inputs = getattr(jv, name)(**parameters), jv.Cliquet(**terms), jv.Market(spot=100.0, rate=0.03)
runs = []
for seed in range(4):
    began = time.perf_counter()
    price, error = map(float, jv.price_and_error(*inputs, jv.MonteCarlo(seed=seed)))
    runs.append([price, error, time.perf_counter() - began])
print(json.dumps(sorted(runs[1:], key=lambda run: run[2])[1]))
"""


def measured(run, seeds=5):
    """The mean price, the root of the mean squared error, and the median seconds."""
    results = []
    seconds = race({"run": lambda seed: results.append([*map(float, run(seed))])}, rounds=seeds)["run"]
    prices, errors = np.array(results).T
    return prices.mean(), np.sqrt(np.mean(errors**2)), seconds


def ours(model, contract, paths, seed, **settings):
    return jv.price_and_error(model, contract, MARKET, jv.MonteCarlo(paths, seed, **settings))


def quantlib_asian(seed):
    """With its geometric control and mirrored paths, on about our steps."""
    today, year = ql.Settings.instance().evaluationDate, ql.Actual360()
    rate, none = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, year)) for r in (0.03, 0.0))
    process = ql.HestonProcess(rate, none, ql.makeQuoteHandle(100.0), *PARAMETERS["Heston"].values())
    dates, payoff = [today + int(day) for day in DAYS], ql.PlainVanillaPayoff(ql.Option.Call, 100.0)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    settings = {"antitheticVariate": True, "controlVariate": True, "requiredSamples": 2**16, "timeSteps": 36}
    option.setPricingEngine(ql.MCDiscreteArithmeticAPHestonEngine(process, "pr", seed=1 + seed, **settings))
    return option.NPV(), option.errorEstimate()


def asian():
    option = jv.Asian(100.0, DAYS / 360)
    runs = {
        "QuantLib": quantlib_asian,
        "jaxvol": partial(ours, HESTON, option, 2**18),
        "jaxvol, no Sobol points": partial(ours, HESTON, option, 2**18, sobol=False),
    }
    found = {name: measured(run) for name, run in runs.items()}
    cost = {name: seconds * error**2 for name, (_, error, seconds) in found.items()}
    rows = [
        [name, f"{price:.5f}", f"{error:.1e}", duration(seconds), f"{cost['QuantLib'] / cost[name]:.0f}"]
        for name, (price, error, seconds) in found.items()
    ]
    show("A monthly arithmetic Asian under Heston", ["", "price", "error", "time", "efficiency"], rows)


def cliquet():
    """Beside the first release, from this repository's history, at its default number of paths."""
    archive = subprocess.run(
        ["git", "archive", RELEASED, "jaxvol"], cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for name, model in MODELS.items():
            command = [sys.executable, "-c", _AS_RELEASED, json.dumps([name, PARAMETERS[name], CLIQUET])]
            old_price, target, old_seconds = json.loads(subprocess.check_output(command, cwd=folder))
            paths = 2**15
            while True:
                price, error, seconds = measured(partial(ours, model, jv.Cliquet(**CLIQUET), paths), seeds=15)
                if not error > target:
                    break
                paths = 4096 * math.ceil(paths * (error / target) ** 2 / 4096)
            before, now = f"{old_price:.5f} ± {target:.1e}", f"{price:.5f} ± {error:.1e}"
            times = duration(old_seconds), duration(seconds), f"{old_seconds / seconds:.1f}"
            rows.append([name, before, now, f"{paths:,}", *times])
    columns = ["model", "released", "now", "paths", "released time", "time", "times as soon"]
    show("A floored cliquet of four periods, to the same error", columns, rows)


def notes(count, fixings=12, schedules=1):
    draw = np.random.default_rng(0).uniform
    dates = 3 * np.arange(1, fixings + 1) / fixings - (np.arange(count) % schedules)[:, None] / 365
    return jv.Autocallable(
        dates, draw(90, 110, (count, 1)), 1.0, draw(0.01, 0.03, count), draw(0.6, 0.7, count)
    )


def compiled_seconds(function, *arguments):
    """Of a second call, and of the first."""
    times = []
    for _ in range(2):
        began = time.perf_counter()
        np.asarray(function(*arguments))
        times.append(time.perf_counter() - began)
    return times[::-1]


def gammas(count, schedules, paths):
    return jv.greeks(
        HESTON, notes(count, 12, schedules), MARKET, jv.MonteCarlo(paths), parameters=False
    ).gamma


def book(paths=2**15):
    rows, (one, _) = [], compiled_seconds(gammas, 1, 1, paths)
    for schedules in 1, 60:
        (seconds, first), megabytes = alone(compiled_seconds, gammas, 200, schedules, paths)
        times = duration(first), duration(seconds), f"{200 * one / seconds:.0f}"
        rows.append([str(schedules), *times, f"{megabytes:,.0f}"])
    columns = ["schedules", "first call", "compiled", "times as fast as one by one", "peak MB"]
    show(
        f"200 quarterly autocallables of three years with Greeks, under Heston, {paths:,} paths",
        columns,
        rows,
    )


def prices(count, fixings, paths):
    return jv.price(HESTON, notes(count, fixings), MARKET, jv.MonteCarlo(paths))


def growth():
    sizes, rows = {"": (20, 12, 2**16), "paths": (20, 12, 10 * 2**16), "dates": (20, 120, 2**16)}, []
    for name, size in (sizes | {"rows": (200, 12, 2**16)}).items():
        (seconds, _), megabytes = alone(compiled_seconds, prices, *size)
        rows.append([name, seconds, megabytes])
    table = [[name, duration(own), f"{own / rows[0][1]:.1f}", f"{peak:,.0f}"] for name, own, peak in rows]
    show("20 autocallables of 12 fixings", ["ten times the", "time", "times as long", "peak MB"], table)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (asian, cliquet, book, growth)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Heston paths beside QuantLib's, and the memory of ten million: python -m benchmarks.simulation"""

from functools import partial

import QuantLib as ql

import jaxvol as jv
from benchmarks.timing import alone, duration, race, show

HESTON = jv.Heston(v0=0.09, kappa=1.0, theta=0.09, sigma=1.0, rho=-0.3)
CALL, MARKET = jv.European(strike=100.0, maturity=1.0), jv.Market(spot=100.0)
PATHS, STEPS = 100_000, 64
SCHEMES = {"auto": ql.HestonProcess.QuadraticExponential, "euler": ql.HestonProcess.FullTruncation}


def ours(scheme: str, antithetic: bool, seed: int) -> tuple[float, float]:
    engine = jv.MonteCarlo(PATHS, seed, steps=STEPS, scheme=scheme, antithetic=antithetic)
    value, error = jv.price_and_error(HESTON, CALL, MARKET, engine)
    return float(value), float(error)


def quantlib(scheme: str, antithetic: bool, seed: int) -> tuple[float, float]:
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    parameters = (float(getattr(HESTON, name)) for name in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(
        flat, flat, ql.QuoteHandle(ql.SimpleQuote(100.0)), *parameters, SCHEMES[scheme]
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(today + 365))
    samples = PATHS // (1 + antithetic)  # QuantLib counts a pair as one
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process,
            "pr",
            timeSteps=STEPS,
            antitheticVariate=antithetic,
            requiredSamples=samples,
            seed=1 + seed,
        )
    )
    return option.NPV(), option.errorEstimate()


def ten_million_paths() -> tuple[float, float]:
    value, error = jv.price_and_error(HESTON, CALL, MARKET, jv.MonteCarlo(paths=10**7))
    return float(value), float(error)


def main() -> None:
    (value, error), megabytes = alone(ten_million_paths)
    exact = float(jv.price(HESTON, CALL, MARKET))
    row = [f"{value:.4f} ± {error:.4f}", f"{exact:.4f}", f"{megabytes:,.0f}"]
    show("Ten million Heston paths on the default grid", ["price", "exact", "peak MB"], [row])

    table = []
    for scheme, name in (("auto", "quadratic-exponential"), ("euler", "Euler, full truncation")):
        for antithetic in (False, True):
            rivals = {rival.__name__: partial(rival, scheme, antithetic) for rival in (ours, quantlib)}
            seconds = race(rivals, rounds=3)
            prices = ["{:.3f} ± {:.3f}".format(*rival(0)) for rival in rivals.values()]
            ratio = f"{seconds['quantlib'] / seconds['ours']:.1f}"
            table.append(
                [name, "yes" if antithetic else "no", *prices, *map(duration, seconds.values()), ratio]
            )
    columns = ["scheme", "antithetic", "jaxvol", "QuantLib", "jaxvol's time", "QuantLib's", "times as fast"]
    show(f"A Heston call worth {exact:.3f}, on {PATHS:,} paths of {STEPS} steps", columns, table)


if __name__ == "__main__":
    main()

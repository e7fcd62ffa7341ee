"""How the cost of a surface grows with strikes, maturities and factors, down to the latency of one option."""

import numpy as np

import jaxvol as jv
from benchmarks.surface import fast_vollib_at, plain, prepared
from benchmarks.timing import duration, race, show
from tests.core.examples import random_wishart

SIZES = [(1, 1), (20, 5), (20, 50), (20, 500), (200, 50)]  # maturities and strikes


def calls(maturities: int, strikes: int) -> jv.European:
    t = np.geomspace(5, 1 / 52, maturities)[:, None]
    return jv.European(np.exp(np.linspace(-4, 4, strikes + 2)[1:-1] * 0.2 * np.sqrt(t)), t)


def by_size(maturities: int, strikes: int) -> list[str]:
    options = calls(maturities, strikes)
    rivals = {
        "peer": fast_vollib_at(192, options),
        "Heston, prepared": prepared("Heston", options),
        "Heston": plain("Heston", options),
        "Wishart, prepared": prepared("Wishart", options),
    }
    return [str(maturities), str(strikes), *map(duration, race(rivals, calls=10).values())]


def by_factors(n: int) -> list[str]:
    model = jv.Wishart(**random_wishart(np.random.default_rng(n), n) | {"beta": n + 1})
    pricer = jv.prepare(model, calls(20, 50), jv.Market(1.0))
    seconds = race({"": lambda call: pricer(model.replace(beta=n + 1 + 1e-3 * call))}, calls=3)
    return [str(n), duration(seconds[""])]


def main() -> None:
    columns = [
        "maturities",
        "strikes",
        "fast-vollib",
        "Heston, prepared",
        "Heston, jv.price",
        "Wishart, prepared",
    ]
    show("By the size of the surface", columns, [by_size(*size) for size in SIZES])
    show("1,000 prepared Wishart options", ["factors", "time"], [by_factors(n) for n in (1, 2, 3, 4)])


if __name__ == "__main__":
    main()

"""100,000 implied vols, beside lbriv and PyFENG."""

from collections.abc import Callable

import lbriv
import numpy as np
import pyfeng

import jaxvol as jv
from benchmarks.timing import duration, peak_of, race, show

SIZE = 100_000
GENERATOR = np.random.default_rng(0)
MATURITY, VOLS = GENERATOR.uniform(0.02, 5, SIZE), GENERATOR.uniform(0.1, 0.8, (4, SIZE))
STRIKE = np.exp(GENERATOR.uniform(-3, 3, SIZE) * VOLS.min(0) * np.sqrt(MATURITY))
SIGN = np.where(STRIKE >= 1, 1, -1)
PRICES = [pyfeng.Bsm(each).price(STRIKE, 1.0, MATURITY, cp=SIGN) for each in VOLS]


def ours() -> Callable[[int], object]:
    options, market = jv.European(STRIKE, MATURITY, SIGN > 0), jv.Market(1.0)
    return lambda call: jv.implied_vol(PRICES[call % 4], options, market)


def by_lbriv() -> Callable[[int], object]:
    """It takes one kind of option in a call, and a put is worth as much as the call at the inverse strike."""
    strike, prices, root = STRIKE**SIGN, [each / np.minimum(STRIKE, 1) for each in PRICES], np.sqrt(MATURITY)
    return lambda call: lbriv.vectorized_implied_vol_strikes(prices[call % 4], 1.0, strike, q=1) / root


def by_pyfeng() -> Callable[[int], object]:
    return lambda call: pyfeng.Bsm(0.2).impvol(PRICES[call % 4], STRIKE, 1.0, MATURITY, cp=SIGN)


def main() -> None:
    makers = {"jv.implied_vol": ours, "lbriv": by_lbriv, "PyFENG": by_pyfeng}
    rivals = {name: make() for name, make in makers.items()}
    seconds = race(rivals, rounds=15, calls=4)
    peer, rows = min(seconds["lbriv"], seconds["PyFENG"]), []
    for name, rival in rivals.items():
        speed = duration(seconds[name]), f"{peer / seconds[name]:.1f}"
        rows.append([name, *speed, f"{np.abs(rival(1) - VOLS[1]).max():.0e}", peak_of(makers[name])])
    show("100,000 implied vols, out of the money", ["", "time", "times as fast", "error", "peak MB"], rows)


if __name__ == "__main__":
    main()

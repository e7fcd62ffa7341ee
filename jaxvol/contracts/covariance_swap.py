"""Swaps on the realised covariance of two assets."""

import math
from dataclasses import replace

from jaxtyping import Array

from jaxvol.contracts.base import TIME, Swap
from jaxvol.contracts.path import Path
from jaxvol.contracts.running import Accruing, running_term
from jaxvol.contracts.several_assets import TwoAssetContract
from jaxvol.parameters import INDEX, Indices, Reals, parameter
from jaxvol.units import VARIANCE

_COVARIANCE = replace(VARIANCE, lower=-math.inf)


class CovarianceSwap(Swap, TwoAssetContract, Accruing):
    """Pays C − strike at the maturity, where C is the quadratic covariation [log S₀, log S₁] a year.

    Args:
        strike: a covariance a year, of any sign: 0.02 for vols of 20% and a correlation of 0.5.
        maturity: the time left, in years from today, from 0 to 100.
        assets: which of the model's assets S₀ and S₁ are, counted from 0.
        elapsed, realised: the years already observed, and their covariance a year.

    >>> import jaxvol as jv
    >>> model = jv.BlackScholes(vol=[0.2, 0.2], correlation=[[1, 0.5], [0.5, 1]])
    >>> round(float(jv.fair_strike(model, CovarianceSwap(0.0, 1.0), jv.Market(spot=[100, 50]))), 6)
    0.02
    """

    strike: Reals = parameter(_COVARIANCE)
    maturity: Reals = parameter(TIME)
    assets: Indices = parameter(INDEX, default=(0, 1))
    elapsed: Reals = running_term(TIME, default=0)
    realised: Reals = running_term(_COVARIANCE, default=0)

    strike_fields = ("strike",)
    smoothness = "smooth"

    def cash_flows(self, path: Path) -> Array:
        return (self.annualised(path.draws.realised[0, 0, 1]) - self.strike)[None]

"""Swaps on realised vol."""

from jaxtyping import Array

from jaxvol.contracts.base import LIFE, TIME, Swap
from jaxvol.contracts.path import Path, Sampling
from jaxvol.contracts.running import Accruing, running_term
from jaxvol.numerics.roots import root
from jaxvol.parameters import INDEX, Indices, Reals, parameter
from jaxvol.units import VARIANCE, VOL


class VolatilitySwap(Swap, Accruing):
    """Pays √V − strike at the maturity, where V is the quadratic variation of log S a year of its life.

    Args:
        strike: a vol, at least 0: 0.2 for 20%.
        maturity: the time left, in years from today, above 0 and up to 100.
        asset: which of the model's assets it is on, counted from 0.
        elapsed, realised: the years already observed, and their variance a year, 0.04 for a vol of 20%.

    >>> VolatilitySwap(strike=0.2, maturity=[0.5, 1.0]).shape
    (2,)
    """

    strike: Reals = parameter(VOL)
    maturity: Reals = parameter(LIFE)
    asset: Indices = parameter(INDEX, default=0)
    elapsed: Reals = running_term(TIME, default=0)
    realised: Reals = running_term(VARIANCE, default=0)

    smoothness = "smooth"
    sampling = Sampling("pathwise", reads="variance", fineness=3)

    def cash_flows(self, path: Path) -> Array:
        return (root(self.annualised(path.draws.realised[0])) - self.strike)[None]

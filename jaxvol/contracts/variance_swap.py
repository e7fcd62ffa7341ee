"""Swaps on realised variance."""

from jaxtyping import Array

from jaxvol.contracts.base import LIFE, TIME, Swap
from jaxvol.contracts.path import MOST_OBSERVATIONS, Path
from jaxvol.contracts.running import Accruing, running_term
from jaxvol.parameters import INDEX, Indices, Interval, Reals, parameter
from jaxvol.units import VARIANCE

_COUNT = Interval(lower=1, upper=MOST_OBSERVATIONS, axes=None, dtype=int)


class VarianceSwap(Swap, Accruing):
    """Pays V − strike at the maturity, where V = Σ log²(Sᵢ/Sᵢ₋₁) a year of its life, with no mean removed.

    Args:
        strike: a variance a year, at least 0: 0.04 for a vol of 20%.
        maturity: the time left, in years from today, above 0 and up to 100.
        observations: the number of equal periods in the time left, up to 100,000. None is continuous.
        asset: which of the model's assets it is on, counted from 0.
        elapsed, realised: the years already observed, and their variance a year, 0.04 for a vol of 20%.

    >>> import jaxvol as jv
    >>> swaps = VarianceSwap(strike=0.0, maturity=1.0, observations=[1, 4])
    >>> jv.fair_strike(jv.BlackScholes(vol=0.2), swaps, jv.Market(spot=100)).round(6).tolist()
    [0.0404, 0.0401]
    """

    strike: Reals = parameter(VARIANCE)
    maturity: Reals = parameter(LIFE)
    observations: Indices | None = parameter(_COUNT, default=None)
    asset: Indices = parameter(INDEX, default=0)
    elapsed: Reals = running_term(TIME, default=0)
    realised: Reals = running_term(VARIANCE, default=0)

    smoothness = "smooth"

    def cash_flows(self, path: Path) -> Array:
        return (self.annualised(path.draws.realised[0]) - self.strike)[None]

    def observation_count(self) -> Array | None:
        return self.observations

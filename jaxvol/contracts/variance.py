"""Contracts on realised variance: the sum of the squared log returns, no mean removed, over the maturity."""

from dataclasses import replace

from jaxvol.contracts.base import TIME, Contract, Swap
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Interval, Reals, parameter
from jaxvol.units import VARIANCE, VOL

MOST_OBSERVATIONS = 100_000
_LIFE = replace(TIME, strict=True)  # realised variance is divided by it
_COUNT = Interval(lower=1, upper=MOST_OBSERVATIONS, axes=None, dtype=int)


class VarianceSwap(Swap):
    """Pays the annualised realised variance less the `strike`, a variance, at the maturity, in years.

    `observations` is the number of equal periods in the whole life, up to 100,000. None is continuous.

    >>> import jaxvol as jv
    >>> swaps = VarianceSwap(strike=0.0, maturity=1.0, observations=[1, 4])
    >>> jv.fair_strike(jv.BlackScholes(vol=0.2), swaps, jv.Market(spot=100)).round(6).tolist()
    [0.0404, 0.0401]
    """

    strike: Reals = parameter(VARIANCE)
    maturity: Reals = parameter(_LIFE)
    observations: Indices | None = parameter(_COUNT, default=None)
    asset: Indices = parameter(INDEX, default=0)


class VolatilitySwap(Swap):
    """Pays the square root of the annualised realised variance, observed continuously, less the `strike`."""

    strike: Reals = parameter(VOL)
    maturity: Reals = parameter(_LIFE)
    asset: Indices = parameter(INDEX, default=0)


class VarianceOption(Contract):
    """Pays (V − strike)⁺, or the put, where V is the annualised realised variance, observed continuously."""

    strike: Reals = parameter(VARIANCE)
    maturity: Reals = parameter(_LIFE)
    is_call: Flags = parameter(FLAG, default=True)
    asset: Indices = parameter(INDEX, default=0)

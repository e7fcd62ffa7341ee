"""Options on realised variance."""

from jaxtyping import Array

from jaxvol.contracts.base import LIFE, TIME, option_payoff
from jaxvol.contracts.path import Path, Sampling
from jaxvol.contracts.running import Accruing, running_term
from jaxvol.market import Market
from jaxvol.parameters import FLAG, INDEX, Flags, Indices, Reals, parameter
from jaxvol.units import VARIANCE


class VarianceOption(Accruing):
    """Pays (V − strike)⁺ at the maturity, or the put. V is the quadratic variation of log S a year.

    Args:
        strike: a variance a year, at least 0: 0.04 for a vol of 20%.
        maturity: the time left, in years from today, above 0 and up to 100.
        is_call: False for the put.
        asset: which of the model's assets it is on, counted from 0.
        elapsed, realised: the years already observed, and their variance a year, 0.04 for a vol of 20%.

    >>> VarianceOption(strike=0.04, maturity=1.0, is_call=[True, False]).shape
    (2,)
    """

    strike: Reals = parameter(VARIANCE)
    maturity: Reals = parameter(LIFE)
    is_call: Flags = parameter(FLAG, default=True)
    asset: Indices = parameter(INDEX, default=0)
    elapsed: Reals = running_term(TIME, default=0)
    realised: Reals = running_term(VARIANCE, default=0)

    date_fields = ("maturity",)
    smoothness = "kinks"
    sampling = Sampling("pathwise", reads="variance", fineness=3)

    def cash_flows(self, path: Path) -> Array:
        return option_payoff(self.annualised(path.draws.realised[0]), self.strike, self.is_call)[None]

    def rare_payoff(self, market: Market, deviation: Array) -> Array:
        return deviation * self.strike

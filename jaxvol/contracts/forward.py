"""Forward contracts."""

from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, TIME, Contract
from jaxvol.contracts.path import OVER_THE_LAST_RETURN, Path
from jaxvol.market import Market
from jaxvol.parameters import INDEX, Indices, Reals, parameter


class Forward(Contract):
    """Pays S − strike at the maturity. No model moves its price. With a strike and maturity of 0 it is S.

    Args:
        strike: in the currency of the spot, at least 0.
        maturity: in years from today, from 0 to 100.
        asset: which of the model's assets S is, counted from 0.

    >>> import jaxvol as jv
    >>> market = jv.Market(spot=100, rate=0.05)
    >>> round(float(jv.price(jv.BlackScholes(vol=0.2), Forward(strike=100.0, maturity=1.0), market)), 6)
    4.877058
    """

    strike: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    asset: Indices = parameter(INDEX, default=0)

    date_fields = ("maturity",)
    strike_fields = ("strike",)
    smoothness = "smooth"
    sampling = OVER_THE_LAST_RETURN

    def cash_flows(self, path: Path) -> Array:
        return path.draws.last_growth.mean * path.forward - self.strike

    def far_slope(self, market: Market) -> tuple[Array, bool]:
        return market.forward(self.maturity, self.asset), True

    def rare_payoff(self, market: Market, deviation: Array) -> float:
        return 0.0

"""Which of the sound quotes to use: by maturity, delta, moneyness and spread."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from calibrate.quotes.black import d1
from calibrate.quotes.chain import Chain, any_known
from calibrate.quotes.request import number_in
from calibrate.quotes.tenors import tenor_years

_SHORTEST_DAYS = 6
_USUAL_YEARS = 5
_SMALLEST_DELTA = 0.05


@dataclass(frozen=True)
class Filters:
    """The bounds that the user gave, all inclusive; None leaves the default."""

    min_maturity: float | None = None
    max_maturity: float | None = None
    min_delta: float | None = None
    max_delta: float | None = None
    min_moneyness: float | None = None
    max_moneyness: float | None = None
    max_spread: float | None = None

    @classmethod
    def checked(cls, **bounds: float | str | None) -> "Filters":
        values = {name: _bound(name, value) for name, value in bounds.items() if value is not None}
        for name in ("maturity", "delta", "moneyness"):
            if values.get(f"min_{name}", 0) > values.get(f"max_{name}", math.inf):
                raise ValueError(f"--min-{name} is more than --max-{name}")
        if "max_delta" not in values and values.get("min_delta", 0) >= 0.5:
            raise ValueError(
                "--min-delta alone bounds both wings, so it must be less than 0.5: add --max-delta"
            )
        return cls(**values)

    def drop_by_maturity(self, chain: Chain) -> None:
        for flag, years in (("--min-maturity", self.min_maturity), ("--max-maturity", self.max_maturity)):
            if years is not None and years > max(_USUAL_YEARS, chain.maturity.max(initial=0)):
                chain.note(f"{flag} is {years:g} years, past every expiry; for days, write {years:g}D.")
        # The margin keeps a maturity that equals a bound but for rounding.
        if self.min_maturity is not None:
            reason = f"maturity below --min-maturity, {self.min_maturity:.3g} years"
            chain.drop(chain.maturity < self.min_maturity - 1e-9, reason)
        elif _is_market_chain(chain):
            chain.drop(chain.maturity < _SHORTEST_DAYS / 365 + 1e-9, f"{_SHORTEST_DAYS} days or less to run")
        if self.max_maturity is not None:
            reason = f"maturity above --max-maturity, {self.max_maturity:.3g} years"
            chain.drop(chain.maturity > self.max_maturity + 1e-9, reason)

    def drop_by_strike(self, chain: Chain) -> None:
        if self.min_moneyness is not None:
            chain.drop(chain.strike / chain.forward < self.min_moneyness, "moneyness below --min-moneyness")
        if self.max_moneyness is not None:
            chain.drop(chain.strike / chain.forward > self.max_moneyness, "moneyness above --max-moneyness")

        low = self.min_delta if self.min_delta is not None else _SMALLEST_DELTA * _is_market_chain(chain)
        high = self.max_delta if self.max_delta is not None else 1 - low
        d = d1(chain.forward, chain.strike, chain.vol * np.sqrt(chain.maturity))
        outside = (d < _quantile(low) - 1e-9) | (d > _quantile(high) + 1e-9)
        chain.drop(outside, f"delta outside {100 * low:g}% to {100 * high:g}%")

        if self.max_spread is not None and len(chain):
            if not any_known(chain.ask_vol):
                raise ValueError("--max-spread needs bids and asks, and the file has none")
            chain.drop(~(chain.ask_vol - chain.bid_vol <= self.max_spread), "spread above --max-spread")


def _is_market_chain(chain: Chain) -> bool:
    """Raw chains are filtered by default. A table with one vol for each point is somebody's finished work."""
    return chain.is_priced or chain.is_two_sided


def _quantile(probability: float) -> float:
    return (
        NormalDist().inv_cdf(probability)
        if 0 < probability < 1
        else math.copysign(math.inf, probability - 0.5)
    )


def _bound(name: str, value: float | str) -> float:
    flag = "--" + name.replace("_", "-")
    if name.endswith("maturity"):
        years = tenor_years(value) if isinstance(value, str) else math.nan
        return number_in(
            flag, value if math.isnan(years) else years, 0, math.inf, " (years, or a tenor like 2W)"
        )
    if name.endswith("moneyness"):
        return number_in(flag, value, 0, 20, " (strike over forward)")
    return number_in(flag, value, 0, 1, " (0.05 is 5%)")

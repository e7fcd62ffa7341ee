"""One contract of each kind, and one program for each that gives its Greeks at a stack of bumped inputs."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import numpy as np

import jaxvol as jv
from jaxvol.risk.vol_state import vol_state
from tests.conformance.compiling import quick_jit
from tests.conformance.engines import ONE, TWO
from tests.conformance.models import MODELS
from tests.contracts.own import Coupons

SIDES = [True, False]
FIXINGS = np.array([0.25, 0.45, 0.75])

# Each takes the time that has passed.
ON_ONE_ASSET = {
    "European": lambda t: jv.European([90, 100], 0.75 - t, SIDES),
    "Digital": lambda t: jv.Digital([90, 100], 0.75 - t, SIDES),
    "Power": lambda t: jv.Power([850, 1000], 0.75 - t, 1.5, SIDES),
    "ForwardStart": lambda t: jv.ForwardStart([0.95, 1.05], 0.25 - t, 0.75 - t, SIDES, in_shares=True),
    "Cliquet": lambda t: jv.Cliquet(np.append(0, FIXINGS - t), [-0.05, 0.0], [0.08, np.inf]),
    "VarianceSwap": lambda t: jv.VarianceSwap([0.02, 0.08], 0.75 - t, observations=4),
    "VolatilitySwap": lambda t: jv.VolatilitySwap([0.1, 0.3], 0.75 - t),
    "VarianceOption": lambda t: jv.VarianceOption([0.04, 0.06], 0.75 - t, SIDES),
    "Forward": lambda t: jv.Forward([70, 100], 0.75 - t),
    "Asian": lambda t: jv.Asian([90, 100], FIXINGS - t, SIDES, geometric=True, past=[97.0]),
    "Barrier": lambda t: jv.Barrier([90, 100], 0.75 - t, 80, "down-and-out", SIDES, rebate=1.0),
    "Lookback": lambda t: jv.Lookback(0.75 - t, SIDES, extreme=[90, 105]),
}
ON_TWO_ASSETS = {
    "Exchange": lambda t: jv.Exchange([1.0, 1.1], 0.75 - t, SIDES),
    "Spread": lambda t: jv.Spread([2, 8], 0.75 - t, SIDES),
    "Basket": lambda t: jv.Basket([95, 100], 0.75 - t, [0.4, 0.6], SIDES),
    "BestOf": lambda t: jv.BestOf([100, 110], 0.75 - t, SIDES),
    "WorstOf": lambda t: jv.WorstOf([85, 95], 0.75 - t, SIDES),
    "CovarianceSwap": lambda t: jv.CovarianceSwap([-0.01, 0.04], 0.75 - t),
}
TERMS = ON_ONE_ASSET | ON_TWO_ASSETS
# These have no transform under a random vol, and the last has none at all. Each has a test file of its own.
WATCHED, ONLY_SIMULATED = ("Barrier", "Lookback"), {jv.Autocallable}


class FirstAssetCoupons(Coupons):
    asset: int = jv.parameters.parameter(jv.parameters.INDEX, default=0)


# A user's contract, and the digitals that add up to it.
OWN = FirstAssetCoupons(FIXINGS, level=[90.0, 100.0])
STEPS = {"spot": 0.02, "vol": 1e-4, "rate": 1e-4, "time": 1e-4}


def digitals(t):
    return jv.Digital(OWN.level[:, None], FIXINGS - t)


class Pairing(NamedTuple):
    terms: Callable
    model_name: str

    @property
    def model(self):
        return MODELS[self.model_name]

    @property
    def market(self):
        return TWO if self.model.asset_count else ONE

    def bumped(self, spot=0.0, vol=0.0, rate=0.0, time=0.0):
        """The spot and the vol are those of the first asset."""
        first = np.eye(2)[0] if self.model.asset_count else 1
        today, model_at = vol_state(self.model)
        market = self.market.replace(spot=self.market.spot + spot * first, rate=self.market.rate + rate)
        return model_at(today + vol * first), self.terms(time), market

    @cache  # noqa: B019 (the pairings live as long as the tests)
    def greeks(self):
        """By the default engine, under `jit` and `vmap`: at the inputs, then with each step up and down."""
        bumps = [{}, *({name: sign * step} for name, step in STEPS.items() for sign in (1, -1))]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *(self.bumped(**bump) for bump in bumps))
        return jax.device_get(_each_greeks(*stacked))


_each_greeks = quick_jit(jax.vmap(partial(jv.greeks, parameters=False)))

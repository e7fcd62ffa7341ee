"""Contracts on two assets, or more. `assets` picks them from the model; below, S₀ is the first picked."""

from dataclasses import replace
from typing import ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Array

from jaxvol.contracts.base import AMOUNT, TIME, Contract, Swap
from jaxvol.parameters import FLAG, INDEX, REAL, Flags, Indices, Reals, as_array, parameter
from jaxvol.units import VARIANCE

SIGNED = REAL.with_axes()


class TwoAssetContract(Contract):
    """A contract on the assets in the last axis of `assets`: two, unless it `takes_more`."""

    assets: eqx.AbstractVar[Array]

    vector_fields: ClassVar[tuple[str, ...]] = ("assets",)
    takes_more: ClassVar[bool] = False

    @property
    def asset_count(self) -> int:
        return self.assets.shape[-1]

    def validate(self) -> None:
        for name in self.vector_fields:
            shape = np.shape(getattr(self, name))
            if not shape or shape[-1] < 2 or (shape[-1] > 2 and not self.takes_more):
                count = "two or more" if self.takes_more else "two"
                raise ValueError(f"{name} must have {count} entries in its last axis, got shape {shape}")
        super().validate()


class Exchange(TwoAssetContract):
    """Pays (S₀ − ratio·S₁)⁺ at the maturity, or (ratio·S₁ − S₀)⁺ where `is_call` is false.

    If both are exchange rates in one base currency, this is an option on their cross, struck at `ratio`.
    """

    ratio: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    strike_fields = ("ratio", "is_call")


class Spread(TwoAssetContract):
    """Pays (S₀ − S₁ − strike)⁺ at the maturity, or the put. The strike may be zero or negative."""

    strike: Reals = parameter(SIGNED)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))


class Basket(TwoAssetContract):
    """Pays (Σ wᵢSᵢ − strike)⁺ at the maturity, or the put. Weights and strike may have any sign.

    `assets` has one entry a weight, and is 0, 1, ... if left out. More than two assets are simulated.

    >>> Basket(strike=[90, 100, 110], maturity=1.0, weights=[0.5, 0.5]).shape
    (3,)
    """

    strike: Reals = parameter(SIGNED)
    maturity: Reals = parameter(TIME)
    weights: Reals = parameter(SIGNED)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=None)

    vector_fields = ("weights", "assets")
    takes_more = True

    def validate(self) -> None:
        if self.assets is None:
            count = self.weights.shape[-1] if self.weights.ndim else 0
            object.__setattr__(self, "assets", as_array("assets", range(count), int))
        super().validate()
        if self.weights.shape[-1] != self.asset_count:
            raise ValueError(
                f"assets must have one entry a weight, got {self.asset_count} for {self.weights.shape[-1]}"
            )


class BestOf(TwoAssetContract):
    """Pays (max(S₀, S₁, ...) − strike)⁺ at the maturity, or the put. More than two assets are simulated."""

    strike: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    takes_more = True


class WorstOf(TwoAssetContract):
    """Pays (min(S₀, S₁, ...) − strike)⁺ at the maturity, or the put. More than two assets are simulated."""

    strike: Reals = parameter(AMOUNT)
    maturity: Reals = parameter(TIME)
    is_call: Flags = parameter(FLAG, default=True)
    assets: Indices = parameter(INDEX, default=(0, 1))

    takes_more = True


class CovarianceSwap(TwoAssetContract, Swap):
    """Pays the quadratic covariation of log S₀ and log S₁ over the maturity, less the strike."""

    strike: Reals = parameter(replace(VARIANCE, lower=-np.inf))
    maturity: Reals = parameter(TIME)
    assets: Indices = parameter(INDEX, default=(0, 1))

    strike_fields = ("strike",)

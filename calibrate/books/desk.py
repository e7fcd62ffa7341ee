"""Greeks as a desk reads them: Black's at a row's implied vol, and a position's in cash."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import jaxvol as jv
from calibrate.books.values import error_of, greek_columns, on_the_ratio
from jaxvol.contracts.base import Contract
from jaxvol.implied import forward_and_discount

BLACK = ("black_delta", "black_vega")
_POINT, _DAY = 0.01, 1 / 365
_IN_CASH = {
    "delta": "cash_delta_1pct",
    "gamma": "cash_gamma_1pct",
    "vega": "cash_vega_1pt",
    "theta": "cash_theta_1day",
    "black_vega": "cash_black_vega_1pt",
}


class _Legs(NamedTuple):
    """Today's values of what a call receives and gives, and for each the asset that it moves with, or −1."""

    received: np.ndarray
    given: np.ndarray
    assets: tuple[np.ndarray | int, np.ndarray | int]
    life: np.ndarray


def black_greeks(
    contract: Contract, market: jv.Market, vol: np.ndarray, assets: Sequence[str]
) -> dict[str, np.ndarray]:
    """To the same spots as ours, with each row's vol held. NaN where that is."""
    if not isinstance(contract, jv.European | jv.ForwardStart | jv.Exchange):
        return {}
    legs, sign = _legs(contract, market), np.where(contract.is_call, 1, -1)
    with np.errstate(all="ignore"):
        std = vol * np.sqrt(legs.life)
        d1 = np.log(legs.received / legs.given) / std + std / 2
        held = sign * legs.received * _cdf(sign * d1), -sign * legs.given * _cdf(sign * (d1 - std))
        vega = legs.received * np.exp(-(d1**2) / 2) * np.sqrt(legs.life / (2 * math.pi))
    deltas = [
        sum(amount * (asset == at) for amount, asset in zip(held, legs.assets, strict=True)) / spot
        for at, spot in enumerate(np.ravel(market.spot))
    ]
    return dict(zip(greek_columns(assets, BLACK), [*deltas, vega], strict=True))


def linear_greeks(ours: dict[str, np.ndarray], assets: Sequence[str]) -> dict[str, np.ndarray]:
    """Black's of a contract that no model moves, which are ours."""
    return {
        name: ours[name.removeprefix("black_")] if index else 0 * ours["rho"]
        for name, (_, index) in greek_columns(assets, BLACK).items()
    }


def moneyness(contract: Contract, market: jv.Market) -> np.ndarray:
    """The strike over the forward of those options on one asset that have an implied vol; otherwise NaN."""
    if not isinstance(contract, jv.European | jv.ForwardStart):
        return np.full(contract.shape, np.nan)
    return np.asarray(contract.strike) / np.asarray(forward_and_discount(contract, market)[0])


def in_cash(
    found: dict[str, np.ndarray], quantity: np.ndarray, market: jv.Market, assets: Sequence[str]
) -> dict[str, np.ndarray]:
    """What each position gains for 1% of a spot, a vol point or a day."""
    moves, columns = _POINT * np.ravel(market.spot), {}
    for name, (greek, index) in greek_columns(assets, tuple(_IN_CASH)).items():
        move = _DAY if greek == "theta" else _POINT if "vega" in greek else moves[list(index)].prod()
        if name in found:
            columns[_IN_CASH[greek] + name.removeprefix(greek)] = quantity * move * found[name]
    return columns


def errors_in_cash(
    found: dict[str, np.ndarray], quantity: np.ndarray, market: jv.Market, assets: Sequence[str]
) -> dict[str, np.ndarray]:
    """Those of our own Greeks. Black's are given only where the implied vol is sure."""
    errors = {name: found[error_of(name)] for name in found if error_of(name) in found}
    return {error_of(name): own for name, own in in_cash(errors, np.abs(quantity), market, assets).items()}


def _legs(contract: jv.European | jv.ForwardStart | jv.Exchange, market: jv.Market) -> _Legs:
    life = np.asarray(contract.maturity)
    if isinstance(contract, jv.Exchange):
        option, _, unit = on_the_ratio(contract, market)
        first, second = np.asarray(contract.assets).T
        return _Legs(unit, unit * np.asarray(option.strike), (first, second), life)
    forward, discount = map(np.asarray, forward_and_discount(contract, market))
    values = discount * forward, discount * np.asarray(contract.strike)
    if isinstance(contract, jv.European):
        return _Legs(*values, (np.asarray(contract.asset), -1), life)
    asset = np.where(contract.in_shares, contract.asset, -1)
    return _Legs(*values, (asset, asset), life - np.asarray(contract.reset))


def _cdf(x: np.ndarray) -> np.ndarray:
    """On the host, since JAX would compile one for each length."""
    return np.array([*map(math.erfc, (-x / math.sqrt(2)).tolist())]) / 2

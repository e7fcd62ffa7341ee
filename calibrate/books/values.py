"""The prices, errors, implied vols and Greeks of one batch of contracts, by the names of their columns."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

import jaxvol as jv
from calibrate.books.holdings import Future, Settled, Stock, carry
from jaxvol.contracts.base import Contract
from jaxvol.engines.base import WORST_SHORTFALL, Engine
from jaxvol.pricing import estimate_all

GREEKS = ("delta", "gamma", "theta", "rho", "vega", "vanna", "volga")
HEDGE = ("min_variance_delta",)
_ORDERS = {
    "delta": 1,
    "vega": 1,
    "gamma": 2,
    "vanna": 2,
    "volga": 2,
    "black_delta": 1,
    "min_variance_delta": 1,
}
_VOL_DOUBT = 1e-4


def prices(
    model: jv.Model, contract: Contract, market: jv.Market, engine: Engine | None
) -> tuple[np.ndarray, np.ndarray]:
    """With their errors. One that the engine could not make accurate is NaN, as in `jv.price`."""
    if isinstance(contract, Settled):  # which is not worth compiling the model for
        return np.asarray(market.discount(contract.maturity)), np.zeros(contract.shape)
    price, error, shortfall = map(np.asarray, estimate_all(model, contract, market, engine, None))
    is_missed = (shortfall > WORST_SHORTFALL) | ~np.isfinite(price) | ~np.isfinite(error)
    return np.where(is_missed, np.nan, price), error


def on_the_ratio(contract: jv.Exchange, market: jv.Market) -> tuple[jv.European, jv.Market, np.ndarray]:
    """Margrabe's plain option on the ratio of two assets, its market, and the unit of its price."""
    first, second = np.asarray(market.forward(contract.maturity[:, None], contract.assets)).T
    option = jv.European(contract.ratio * second / first, contract.maturity, contract.is_call)
    return option, jv.Market(spot=1.0), first * np.asarray(market.discount(contract.maturity))


def implied_vol(contract: Contract, market: jv.Market, price: np.ndarray, error: np.ndarray) -> np.ndarray:
    """NaN for a contract that has none, and where the price's error leaves it in doubt by 0.01 vol points."""
    if isinstance(contract, jv.Exchange):
        contract, market, unit = on_the_ratio(contract, market)
        price, error = price / unit, error / unit
    if not isinstance(contract, jv.European | jv.ForwardStart):
        return np.full(price.shape, np.nan)
    vol, higher = np.asarray(jv.implied_vol([price, price * (1 + 1e-15) + error], contract, market))
    return np.where(higher - vol < _VOL_DOUBT, vol, np.nan)


def greek_columns(
    assets: Sequence[str], kinds: Sequence[str] = GREEKS
) -> dict[str, tuple[str, tuple[int, ...]]]:
    """For each column, its Greek and the assets that it is to. One asset needs no name."""
    columns = {}
    for greek in kinds:
        for index in product(range(len(assets)), repeat=_ORDERS.get(greek, 0)):
            if greek == "vanna" or index == tuple(sorted(index)):  # gamma and volga are symmetric
                names = [assets[at] for at in index] * (len(assets) > 1)
                columns["_".join([greek, *names])] = greek, index
    return columns


def error_of(column: str) -> str:
    """The name that goes with a Greek's."""
    return f"{column}_error"


def with_errors(figures: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Each Greek beside its error, and any other figure beside 0."""
    errors = set(map(error_of, figures))
    return {
        name: (own, figures.get(error_of(name), 0.0)) for name, own in figures.items() if name not in errors
    }


def greeks(
    model: jv.Model, contract: Contract, market: jv.Market, engine: Engine | None, assets: Sequence[str]
) -> dict[str, np.ndarray]:
    """With their errors; and the `prices`, which come with them, as "price" and "error"."""
    columns = greek_columns(assets, GREEKS + HEDGE)
    if isinstance(contract, Settled):
        price = np.asarray(market.discount(contract.maturity))
        return (
            dict.fromkeys([*columns, *map(error_of, columns)], 0 * price)
            | carry(contract, market, price)
            | {"price": price, "error": 0 * price}
        )
    found = jv.greeks(model, contract, market, engine, parameters=False, min_variance=True, pillars=False)
    own: dict[str, np.ndarray] = {}
    for name, (greek, index) in columns.items():
        value, error = (
            np.asarray(getattr(each, greek)).reshape(-1, *[len(assets)] * len(index)).T[index[::-1]]
            for each in (found, found.errors)
        )
        own |= {name: value, error_of(name): np.where(np.isnan(value), np.nan, error)}
    price, error = np.asarray(found.price), np.asarray(found.errors.price)
    own |= {"price": np.where(np.isfinite(price) & np.isfinite(error), price, np.nan), "error": error}
    if isinstance(contract, Future):
        own |= {name: own[name] - part for name, part in carry(contract, market, price).items()}
    return own | {"theta": 0 * own["theta"]} if isinstance(contract, Stock) else own

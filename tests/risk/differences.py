"""Greeks as fourth-order differences of a reference price."""

from functools import partial

import numpy as np

from tests.risk.reference import RATE

_SPOT_STEP, _STEP = 0.05, 5e-4


def central(function, step=2e-3):
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def by_differences(price, spot, vol):
    """Of price(spot, vol, time, rate), whose time is how far the dates have come. Shaped like jaxvol's."""

    def slope(function, name, step, **point):
        units = np.eye(np.size(point[name])).reshape(-1, *np.shape(point[name]))
        each = [central(lambda h, e=e: function(**point | {name: point[name] + h * e}), step) for e in units]
        return np.stack(each, -1).reshape(each[0].shape + np.shape(point[name]))

    delta, vega = partial(slope, price, "spot", _SPOT_STEP), partial(slope, price, "vol", _STEP)
    greeks = {
        "price": price,
        "delta": delta,
        "gamma": partial(slope, delta, "spot", _SPOT_STEP),
        "theta": partial(slope, price, "time", _STEP),
        "rho": partial(slope, price, "rate", _STEP),
        "vega": vega,
        "vanna": partial(slope, delta, "vol", _STEP),
        "volga": partial(slope, vega, "vol", _STEP),
    }
    return {name: greek(spot=spot, vol=vol, time=0.0, rate=RATE) for name, greek in greeks.items()}

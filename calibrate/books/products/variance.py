"""Contracts on realised variance. Their first return runs from the close on the start date."""

import numpy as np

import jaxvol as jv
from calibrate.books.dates import A_DAY
from calibrate.books.features import Feature
from calibrate.books.products.dates import periodic_dates
from calibrate.books.schedules import DAILY
from calibrate.books.trade import Held, RowError, Trade

_LARGEST_DECIMAL = 1.5  # a vol or a variance above this is in points


def read(trade: Trade) -> Held:
    features, period = trade.wording(Feature.CONTINUOUS | Feature.CLOSE, "frequency")
    observations, elapsed = trade.term("observations"), trade.number("elapsed")
    start = trade.first_watched
    if period not in (None, DAILY) and (start < 0 or not observations > 0):
        raise RowError("variance is priced only if it is observed daily, or is new and has its observations")
    if start > A_DAY:
        raise RowError(
            "only variance that accrues from today or before is priced, and this starts on another day"
        )
    arguments = trade.arguments("strike", "maturity", *["is_call"] * (trade.kind is jv.VarianceOption))
    arguments |= {"elapsed": 0.0, "realised": 0.0}  # so that new trades share an array with running ones
    if trade.kind is jv.CovarianceSwap:
        trade.assets = trade.named_assets or (0, 1)
        arguments["assets"] = np.array(trade.assets)
        del arguments["asset"]

    realised, state = _stated(trade, has_elapsed=elapsed > 0), ""
    is_running = elapsed > 0 or start < 0 or (start == 0 and trade.past_count(np.zeros(1)) > 0)
    trade.blotter.is_new[trade.row] = np.isnan(start) and not is_running
    if elapsed > 0 and np.isnan(realised):
        raise RowError("the row has the time elapsed, and needs the variance realised in it")
    if realised and not np.isnan(realised) and not is_running:
        raise RowError("the row has a realised variance, and needs a start date before today")
    if is_running and not elapsed > 0:
        elapsed = -start
        if observations > 0:
            observations = _observations_left(trade, start, observations)
    if elapsed > 0:
        if np.isnan(realised):
            realised = _accrued(trade, start) / elapsed
        elif (factor := trade.number("annualisation")) > 0 and start < 0:  # the row's is for its own year
            realised *= np.count_nonzero(periodic_dates(trade, start, DAILY)[1:] <= 0) / factor / elapsed
        arguments |= {"elapsed": elapsed, "realised": realised}
        is_vol = trade.kind is not jv.CovarianceSwap
        state = f"realised a vol of {realised**0.5:.2%}" if is_vol else f"realised {realised:.4g}"
        state += f" over {365 * elapsed:.0f} days"
    if observations > 0:
        arguments["observations"] = observations
    elif period or Feature.CLOSE in features:
        trade.note("Variance that is observed daily is priced as if observed continuously")

    scale = _annualisation(trade, start) ** (0.5 if trade.kind is jv.VolatilitySwap else 1)
    arguments["strike"] /= scale
    if trade.maturity > 0:
        return Held(trade.kind, arguments, scale, state)
    if not elapsed > 0:
        raise RowError("maturity must be above 0")
    gain = (realised**0.5 if trade.kind is jv.VolatilitySwap else realised) - arguments["strike"]
    if trade.kind is jv.VarianceOption:
        gain = max(gain if trade.is_call else -gain, 0)
    return Held.settled(scale * gain, 0.0, state)


def _stated(trade: Trade, has_elapsed: bool) -> float:
    """The variance a year so far, or NaN. With a table, a 0 is one that the desk does not track."""
    vol, variance = trade.cell("realised_vol"), trade.cell("realised_variance")
    if (bare := trade.cell("realised")) is not None:
        if not (has_elapsed or bare.is_neutral or "%" in bare.text):
            raise RowError(f"{bare} could be a vol or a variance: name it Realised Vol or Realised Variance")
        vol, variance = (bare, variance) if "%" in bare.text else (vol, bare)
    found = []
    for cell, power in (vol, 2), (variance, 1):
        if cell is not None:
            is_signed = trade.kind is jv.CovarianceSwap and power == 1 and len(cell.numbers) == 1
            number = cell.numbers[0] if is_signed and np.isfinite(cell.numbers[0]) else cell.number
            # A coin's vol of 1.6 is near its strike.
            strike = trade.strike ** (2 if trade.kind is jv.VolatilitySwap else 1)
            is_points = "%" not in cell.text and abs(number) > max(
                _LARGEST_DECIMAL, (9 * strike) ** (1 / power)
            )
            found.append(number**power / (1e4 if is_points else 1))
    if vol is not None and trade.kind is jv.CovarianceSwap:
        raise RowError(f"{vol} is no covariance")
    if len(found) > 1 and not np.isclose(found[0], found[1], rtol=0.02):
        raise RowError("the realised vol and the realised variance contradict each other")
    return found[-1] if found and (found[-1] or has_elapsed) else np.nan


def _accrued(trade: Trade, start: float) -> float:
    """The squared daily returns so far, and until today's close is fixed, that from the last to the spot."""
    if trade.calendar.today is None:
        raise trade.lacks(start, "its realised vol")
    times = periodic_dates(trade, start, DAILY)
    times = times[: trade.past_count(times)]
    prices = trade.history.prices(times, trade.assets)
    if len(trade.assets) == 1 and start == trade.struck and (initial := trade.price("initial")) > 0:
        prices[:1] = initial
    if (is_missing := np.isnan(prices).any(1)).any():
        raise trade.lacks(times[is_missing][0], "its realised vol")
    if 0 not in times:
        prices = np.vstack([prices, trade.history.spots[list(trade.assets)]])
    returns = np.diff(np.log(prices), axis=0)
    return float(returns[:, 0] @ returns[:, -1])


def _observations_left(trade: Trade, start: float, count: float) -> int:
    """A running trade's count is that of its whole life."""
    times = periodic_dates(trade, start, DAILY)
    if abs(count - (len(times) - 1)) > 1 + 0.02 * count:
        raise RowError(
            f"a running trade is priced only if observed daily, {len(times) - 1} times, and not {count:g}"
        )
    return int(np.count_nonzero(times > 0))


def _annualisation(trade: Trade, start: float) -> float:
    """The row's variance over ours, which is for a year of the calendar."""
    if not (factor := trade.number("annualisation")) > 0:
        if start < 0:
            trade.note("With no annualisation factor, variance is for a year of the calendar")
        return 1.0
    if not (200 <= factor <= 366 or trade.term("observations") > 0):
        raise RowError(f"an annualisation factor of {factor:g} needs the row's observations")
    start = 0.0 if np.isnan(start) else start
    if trade.number("elapsed") > 0:
        raise RowError("an annualisation factor needs the start date, in place of the time elapsed")
    if not (count := trade.term("observations")) > 0:
        count = max(len(periodic_dates(trade, start, DAILY)) - 1, 1)
    return float(factor * (trade.maturity - min(start, 0)) / count)

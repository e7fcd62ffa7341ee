"""Autocallable notes. The close on the start date is the initial level, and no fixing."""

import re

import numpy as np

import jaxvol as jv
from calibrate.books.dates import A_DAY, A_WEEK
from calibrate.books.features import Feature
from calibrate.books.products.dates import AT_CLOSES, check_count, dates_left, listed_dates, periodic_dates
from calibrate.books.products.levels import initial_prices, shares, stated_initial
from calibrate.books.schedules import DAILY, Period
from calibrate.books.trade import PERCENT, Cell, Held, RowError, Trade
from calibrate.tables import shown

_MEMORIES = Feature.MEMORY | Feature.NO_MEMORY
_OF_NOTE = Feature.AUTOCALL | Feature.PHOENIX | Feature.WORST | _MEMORIES
_OF_BARRIER = Feature.DOWN | Feature.IN | Feature.AT_EXPIRY | Feature.EUROPEAN
_ANNUAL = re.compile(r"(\b|(?<=%))p\.? ?a\b|annu|\bann\b|year|jahr", re.IGNORECASE)
_LARGEST_COUPON = 0.25  # a plain number above this is in percent, or is an amount


def read(trade: Trade) -> Held:
    of_barrier, watched = trade.wording(_OF_NOTE | _OF_BARRIER, "barrier_type")
    features, period = trade.wording(_OF_NOTE | _OF_BARRIER | AT_CLOSES, "frequency")
    if watched or period == DAILY:
        raise RowError("an Autocallable is priced only if its barrier is watched at expiry, and not daily")
    if not (features | of_barrier) & (Feature.AT_EXPIRY | Feature.EUROPEAN):
        trade.note("An Autocallable's barrier is watched at its last fixing only")
    _choose_assets(trade, features)
    times, initial = _dates(trade, period), _initial(trade)
    check_count(trade, len(times))

    calls, coupons = trade.cell("trigger", "knock_out"), trade.cell("coupon_trigger")
    barrier = trade.cell("knock_in", "barrier")
    if calls is None or calls.is_neutral or barrier is None:
        raise trade.needs("trigger" if barrier else "knock_in")
    if coupons is None and Feature.PHOENIX in features:
        raise RowError("a phoenix needs a coupon barrier, and the row has none")
    trigger = _by_fixing(trade, calls, initial, len(times))
    if (first_call := trade.term("first_call")) > -np.inf:
        trigger[times < first_call - A_WEEK] = np.inf
    coupon_trigger = trigger if coupons is None else _by_fixing(trade, coupons, initial, len(times))
    if coupons is not None and not coupons.entries.any():
        trade.note("A coupon barrier of 0 makes the coupon certain")
    if len(barrier.entries) > 1:
        raise RowError(f"{barrier} must be one level")
    terms = {
        "initial": initial,
        "coupon": _coupon(trade, period, times, is_in_points=calls.entries.max() > 5 >= trigger.min()),
        "knock_in": shares(trade, barrier, initial)[0],
        "memory": _has_memory(trade, features),
    }
    if coupons is None and not terms["memory"]:
        trade.note("With no coupon barrier and no memory, an Autocallable pays one coupon, when it is called")
    if len(trade.history.spots) > 1:
        terms["assets"] = np.array(trade.assets)
    return _run(trade, terms, times, trigger, coupon_trigger)


def _run(
    trade: Trade, terms: dict, times: np.ndarray, trigger: np.ndarray, coupon_trigger: np.ndarray
) -> Held:
    """Through the fixings that have passed. What falls due today is still in the value."""
    count, stated = trade.past_count(times), trade.number("missed")
    if stated % 1 > 0:
        raise RowError(f"missed must be whole, got {stated:g}")
    worst = (
        (trade.history.prices(times[:count], trade.assets) / terms["initial"]).min(1) if count else times[:0]
    )
    missed, made = 0, 0
    if stated >= 0 and (
        not count or np.isnan(worst).any()
    ):  # the row's word stands for the days before today
        missed, made = int(stated), int(np.count_nonzero(times < 0))
    for at in range(made, count):
        if np.isnan(worst[at]):
            raise trade.lacks(times[at], "its missed coupons, if it has not been called")
        earns, is_called = (worst[at] >= own[at] * (1 - 1e-12) for own in (coupon_trigger, trigger))
        due = terms["coupon"] * earns * (1 + missed * terms["memory"])
        if is_called or at == len(times) - 1:
            due += 1 if is_called or worst[at] >= terms["knock_in"] else worst[at]
            return Held.settled(due * (times[at] == 0), 0.0, f"redeemed {trade.on(times[at])}")
        if earns and times[at] == 0:  # so it stays, as a fixing that is sure to pay
            trigger, coupon_trigger = trigger.copy(), coupon_trigger.copy()
            trigger[at], coupon_trigger[at], count = np.inf, 0, at
        else:
            missed = 0 if earns else missed + 1
    state = f"{count} of {len(times)} fixed" + f", {missed} unpaid" * terms["memory"]
    left = {"fixings": times[count:], "trigger": trigger[count:], "coupon_trigger": coupon_trigger[count:]}
    return Held(jv.Autocallable, terms | left | {"missed": missed}, state=state * bool(count))


def _choose_assets(trade: Trade, features: Feature) -> None:
    count = len(trade.history.spots)
    if count > 1 and not trade.named_assets:
        trade.assets = tuple(range(count))
        trade.note("An Autocallable that names no asset is on the worst of all the model's")
    column = trade.known.sheet.column("asset")
    cell = "" if column is None else str(trade.known.sheet.table.cells.iloc[trade.row, column])
    is_list = count == 1 and not trade.known.assets.is_fx and re.search(r"\w{2} ?[;|/,+] ?\w", cell)
    if len(set(trade.assets)) < len(trade.assets) or (
        len(trade.assets) == 1 and (Feature.WORST in features or is_list)
    ):
        raise RowError("a note on the worst of several assets must name them, under a model of them all")


def _dates(trade: Trade, period: Period | None) -> np.ndarray:
    start = trade.struck
    if (listed := listed_dates(trade, period)).size:
        if np.isnan(start) and listed[0] < 0 and not stated_initial(trade).size:
            raise RowError("the trade is running, and needs its start date or its initial level")
        return listed[~(listed <= start + A_DAY / 2)] if len(listed) > 1 else listed
    if not np.isnan(first := trade.start_among("first_fixing")) and not abs(first - start) < A_DAY / 2:
        return periodic_dates(trade, first, period)
    if np.isnan(start) and stated_initial(trade).size:
        trade.note(
            "With no start date, an Autocallable is taken to be alive, and to owe only its `missed` coupons"
        )
        return dates_left(trade, period)
    return periodic_dates(trade, start, period)[1:]


def _initial(trade: Trade) -> np.ndarray:
    """A strike must be the initial level, as the note's put is struck there."""
    if np.isnan(trade.strike) or trade.strike in (0, 1, 100):
        return initial_prices(trade)
    has_table = trade.history.fixings is not None and trade.struck <= 0
    is_price = len(trade.assets) == 1 and not trade.blotter.strikes.is_restated[trade.row]
    is_known = is_price and (has_table or stated_initial(trade).size)
    if is_known and np.isclose(initial := initial_prices(trade), trade.strike, 1e-4, 0):
        return initial
    raise RowError(
        "an Autocallable's strike must be 100%, or the initial level that a column or a fixing gives"
    )


def _by_fixing(trade: Trade, cell: Cell, initial: np.ndarray, count: int) -> np.ndarray:
    if len(levels := shares(trade, cell, initial)) not in (1, count):
        raise RowError(f"{cell} must be one level, or one for each of the {count} fixings")
    return np.broadcast_to(levels, count).copy()


def _has_memory(trade: Trade, features: Feature) -> bool:
    if (cell := trade.cell("memory")) is None:
        return Feature.MEMORY in features
    has_memory = cell.text.lower() == "memory" or cell.flag
    if features & (Feature.NO_MEMORY if has_memory else Feature.MEMORY):
        raise RowError(f"{cell} contradicts the row's type")
    return has_memory


def _coupon(trade: Trade, period: Period | None, times: np.ndarray, is_in_points: bool) -> float:
    """For one fixing. `is_in_points` says that the row's levels are written as 100 is for 100%."""
    annual = trade.cell("annual_coupon")
    cell = annual if annual is not None and not annual.is_neutral else trade.cell("coupon") or annual
    if cell is None:
        raise trade.needs("coupon")
    coupon, name = cell.number, shown(cell.header)
    if "%" not in cell.text and coupon > _LARGEST_COUPON:
        if not (PERCENT.search(cell.header) or is_in_points):
            raise RowError(f"{cell} could be a percentage or an amount: write a % sign")
        coupon /= 100
    is_named = cell.header.casefold() in trade.known.sheet.named
    if cell is annual or _ANNUAL.search(cell.text if is_named else f"{cell.header} {cell.text}"):
        return coupon * _years_of_period(
            period, times if np.isnan(trade.struck) else np.append(trade.struck, times)
        )
    if "rate" in cell.header.lower() and not is_named and period != Period(months=12):
        raise RowError(
            f"{cell} could be for a fixing or a year: add --columns coupon={name} or annual_coupon={name}"
        )
    trade.note("An Autocallable's coupon is for each fixing")
    return coupon


def _years_of_period(period: Period | None, times: np.ndarray) -> float:
    months = np.unique(np.rint(12 * np.diff(times)))
    if period is not None and (period.days or set(months) <= {period.months}):
        return period.years
    if period is None and len(months) == 1 and np.allclose(np.diff(times), months / 12, 0, A_WEEK):
        return float(months[0] / 12)
    raise RowError("a coupon for a year needs equal periods: give the coupon for a fixing")

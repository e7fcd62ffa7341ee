"""Autocallable notes. The close on the start date is the initial level, and no fixing."""

import re

import numpy as np

import jaxvol as jv
from calibrate.books.dates import A_DAY, A_WEEK, PAYING
from calibrate.books.features import Feature, features_in
from calibrate.books.products.dates import AT_CLOSES, check_count, dates_left, listed_dates, periodic_dates
from calibrate.books.products.levels import initial_prices, shares, stated_initial
from calibrate.books.schedules import DAILY, Period
from calibrate.books.strikes import PERCENT
from calibrate.books.trade import Cell, Held, RowError, Trade
from calibrate.books.underlyings import plain_name
from calibrate.tables import shown

_MEMORIES = Feature.MEMORY | Feature.NO_MEMORY
_OF_NOTE = Feature.AUTOCALL | Feature.PHOENIX | Feature.WORST | _MEMORIES
_OF_BARRIER = Feature.DOWN | Feature.IN | Feature.AT_EXPIRY | Feature.EUROPEAN
_ANNUAL = re.compile(r"(\b|(?<=%))p\.? ?a\b|annu|\bann\b|year|jahr", re.IGNORECASE)
_PERIODIC = re.compile("per(?!cent)", re.IGNORECASE)
_LARGEST_COUPON = 0.25  # a plain number above this is in percent, or is an amount
_USUAL_COUPON, _HIGHEST_RATE = 0.04, 0.3  # a coupon above both, the latter for a year, is more likely annual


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
        nearest = times[np.abs(times - first_call).argmin()]  # the date may be that of its payment
        trigger[times < (nearest if abs(nearest - first_call) <= PAYING else first_call)] = np.inf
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
    elif count > 1 and len(trade.assets) == 1:  # its other assets may be in columns that are not read
        sheet = trade.known.sheet
        cells = (cell for at, cell in enumerate(sheet.table.cells.iloc[trade.row]) if at not in sheet.ignored)
        if len(names := {plain_name(str(cell)) for cell in cells} & sheet.own_names) > 1:
            raise RowError(f"the row names {' and '.join(sorted(names))}: write a note's assets in one cell")
    if len(set(trade.assets)) < max(len(trade.assets), 2 * (Feature.WORST in features)):
        raise RowError("a note on the worst of several assets must name them, under a model of them all")


def _dates(trade: Trade, period: Period | None) -> np.ndarray:
    start = trade.struck
    if (listed := listed_dates(trade, period)).size:
        if np.isnan(start) and listed[0] < 0 and not stated_initial(trade).size:
            raise RowError("the trade is running, and needs its start date or its initial level")
        if len(listed) == 1:
            return listed
        if np.isnan(start) and trade.is_today(listed[0]) and not stated_initial(trade).size:
            start = listed[0]
        is_traded = np.isnan(trade.start_among("reset", "start"))
        if is_traded and A_DAY / 2 < listed[0] - start < np.median(np.diff(listed)) / 4:
            raise RowError("the first of the row's dates may set its initial level: give the start date")
        return listed[~(listed <= start + A_DAY / 2)]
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
    if (cell := trade.cell("memory")) is None or cell.text.lower() in ("conditional", "contingent"):
        return Feature.MEMORY in features
    said, rest = features_in(f"autocall {cell.text}")
    has_memory = Feature.MEMORY in said if said & _MEMORIES and set(rest) <= {"coupon"} else cell.flag
    if features & (Feature.NO_MEMORY if has_memory else Feature.MEMORY):
        raise RowError(f"{cell} contradicts the row's type")
    return has_memory


def _coupon(trade: Trade, period: Period | None, times: np.ndarray, is_in_points: bool) -> float:
    """For one fixing. `is_in_points` says that the row's levels are written as 100 is for 100%."""
    cells = {meaning: cell for meaning in ("coupon", "annual_coupon") if (cell := trade.cell(meaning))}
    if not cells:
        raise trade.needs("coupon")
    dates = times if np.isnan(trade.struck) else np.append(trade.struck, times)
    found = [
        _for_a_fixing(trade, cell, meaning != "coupon", period, dates, is_in_points)
        for meaning, cell in cells.items()
        if not cell.is_neutral
    ]
    if found and not np.isclose(found[0], found[-1], 0.01, 0):
        raise RowError("the coupon for a fixing and the coupon for a year contradict each other")
    return found[0] if found else 0.0


def _for_a_fixing(
    trade: Trade, cell: Cell, is_annual: bool, period: Period | None, dates: np.ndarray, is_in_points: bool
) -> float:
    coupon, name = cell.number, shown(cell.header)
    is_named = cell.header.casefold() in trade.known.sheet.named
    is_annual |= bool(_ANNUAL.search(cell.text if is_named else f"{cell.header} {cell.text}"))
    may_be_points = "%" not in cell.text and (is_in_points or PERCENT.search(cell.header))
    if may_be_points and coupon > _LARGEST_COUPON:
        coupon /= 100
    elif "%" not in cell.text and coupon > (0.1 if may_be_points and not is_annual else _LARGEST_COUPON):
        raise RowError(f"{cell} could be a decimal, a percentage or an amount: write a % sign")
    if is_annual:
        return coupon * _years_of_period(period, dates)
    years = period.years if period else np.diff(dates).max(initial=0) or 1
    is_high = coupon > max(_USUAL_COUPON, _HIGHEST_RATE * years) and not _PERIODIC.search(cell.header)
    if (is_high or "rate" in cell.header.lower()) and not is_named and abs(years - 1) > PAYING:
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

"""What the name of a book's column means."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from calibrate.quotes.vocabulary import words
from calibrate.tables import listed, shown
from calibrate.tables.table import HeaderScore, Row

# Names are in lower case with their words run together. Where a book has two of a kind, the earlier wins.
_NAMES = {
    "type": "type contract kind product payoff contracttype producttype instrumenttype optiontype opttype "
    "payofftype callput putcall callorput putorcall cp pc cpflag right",
    "side": "side buysell longshort direction bs ls action",
    "style": "style exercisestyle exercisetype exercise instrument option position sectype securitytype "
    "structure structuretype productname",
    "is_call": "iscall call",
    "quantity": "quantity qty position pos netposition netquantity netqty contracts numberofcontracts lots "
    "units size holding anzahl stuck stuckzahl menge quantite",
    "notional": "notional nominal notionalamount nominalamount cashnotional notionalvalue faceamount amount",
    "vega_notional": "veganotional notionalvega vegaamount veganominal veganot vegantl vegasize",
    "variance_notional": "variancenotional varnotional notionalvariance varianceamount varianceunits "
    "varunits",
    "multiplier": "multiplier contractmultiplier contractsize lotsize mult",
    "strike": "strike strikes strikeprice strikelevel strikepx exerciseprice k strikepct strikepercent "
    "strikespot strikeofspot strikefwd strikeforward strikeofforward volstrike strikevol volatilitystrike "
    "strikevolatility variancestrike varstrike strikevariance basispreis ausubungspreis prixdexercice",
    "reference": "referencelevel referenceprice referencespot reflevel refprice refspot refpx spotref "
    "spotreference strikereference strikeref initiallevel initialspot initialprice initialfixing initialref "
    "initial startlevel tradespot spotattrade s0 reference ref",
    "ratio": "ratio",
    "maturity": "maturity maturitydate expiry expirydate expiration expirationdate expdate exp expires years "
    "maturityyears expiryyears yearstomaturity yearstoexpiry timetomaturity timetoexpiry ttm tte t tau "
    "enddate tenor term verfall verfallstag verfalldatum falligkeit echeance "
    "redemptiondate finalredemptiondate",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity maturitydays expirydays tenordays ttmdays "
    "timetomaturitydays timetoexpirydays tdays",
    "months": "months maturitymonths expirymonths tenormonths monthstoexpiry monthstomaturity termmonths",
    "reset": "reset resetdate resettime strikedate fixingdate forwardstart forwardstartdate "
    "initialfixingdate initialvaluationdate initialobservationdate",
    "start": "start startdate effectivedate observationstart observationstartdate obsstart accrualstart "
    "firstdate begindate startdatum datededebut",
    "final_fixing": "finalfixing finalfixingdate finalvaluationdate finalvaluation finalobservationdate "
    "finalobsdate finalobs finalobservation lastfixingdate lastobservationdate lastobservation "
    "lastobsdate observationend observationenddate obsend averagingend averagingenddate avgend avgenddate "
    "lastaveragingdate lastresetdate",
    "last_date": "lastdate",
    "resets": "resets resetdates resettimes fixings fixingdates schedule observationdates obsdates "
    "averagingdates monitoringdates autocalldates calldates fixingschedule observationschedule resetschedule",
    "in_shares": "inshares",
    "power": "power exponent",
    "local_floor": "localfloor floor",
    "local_cap": "localcap cap",
    "global_floor": "globalfloor",
    "global_cap": "globalcap",
    "observations": "observations obs nobs numobs numberofobservations numberoffixings numfixings "
    "nooffixings expectedn",
    "weights": "weights basketweights",
    "asset": "asset pair currencypair ccypair underlying underlier underlyingsymbol underlyingticker "
    "underlyingname underlyingasset underlyingindex underlyingcode",
    "currency": "currency ccy",
    "notional_currency": "notionalcurrency notionalccy",
    "assets": "assets underlyings currencies",
    "symbol": "symbol optionsymbol ticker security",
}
_LEVELS = " level lvl price pct percent"


def _spelt(starts: str, ends: str) -> str:
    """Each start with each end. An end may be empty."""
    return " ".join(start + end for start in starts.split() for end in ends.split(" "))


PATH_TERMS = {
    "frequency": _spelt(
        "frequency freq monitoring observation", " frequency freq type style"
    ) + " " + _spelt("fixing reset obs sampling autocall call coupon", "frequency freq") + " periodicity "
    "resetperiod frequenz frequence periodicite",
    "barrier_type": _spelt(
        "barrier knock knockin knockout ki ko kiko",
        "type kind style direction dir monitoring observation obs frequency freq observationtype "
        "observationfrequency monitoringfrequency",
    ) + " inout inorout updown upordown kiko koki knock knockinout barrierinout barrierupdown barrieretyp",
    "barrier": _spelt("barrier barriere", _LEVELS) + " barrier1 barrierlevel1",
    "knock_in": _spelt("knockin ki knockinbarrier kibarrier protectionbarrier capitalbarrier", _LEVELS)
    + " barrierki barrierknockin putbarrier finalbarrier downsidebarrier eki ekilevel pdibarrier",
    "knock_out": _spelt("knockout ko knockoutbarrier kobarrier", _LEVELS) + " barrierko barrierknockout",
    "upper_barrier": "upperbarrier upbarrier barrierup barrierupper",
    "lower_barrier": "lowerbarrier downbarrier barrierdown barrierlower",
    "rebate": "rebate rebateamount cashrebate",
    "touched": "touched barriertouched barrierhit barrierbreached knocked istouched isknocked knockedin "
    "knockedout kievent koevent knockinevent knockoutevent barrierevent barrierstatus",
    "averaging": _spelt("averaging average avg asian", "type method style frequency freq") + " averaging",
    "geometric": "geometric isgeometric",
    "past": "past pastfixings pastprices fixedprices",
    "average": _spelt("average avg", "sofar todate") + " runningaverage realisedaverage realizedaverage "
    "accruedaverage currentaverage",
    "strike_type": "striketype strikestyle lookbacktype lookbackstyle fixedfloating floatingfixed",
    "extreme": "extreme extremesofar runningextreme currentextreme extremum",
    "highest": _spelt("highest high max maximum", "sofar todate") + " highest "
    + _spelt("running observed realised realized current", "max maximum high"),
    "lowest": _spelt("lowest low min minimum", "sofar todate") + " lowest "
    + _spelt("running observed realised realized current", "min minimum low"),
    "trigger": _spelt("trigger autocall autocalltrigger autocallbarrier calltrigger callbarrier", _LEVELS)
    + " triggers triggerlevels autocalllevels autocalltriggers autocallbarriers calllevel calllevels aclevel "
    "actrigger acbarrier earlyredemptionlevel barrierautocall",
    "coupon_trigger": _spelt("coupontrigger couponbarrier cpnbarrier cpntrigger", _LEVELS)
    + " coupontriggers couponbarriers couponthreshold phoenixbarrier barriercoupon",
    "coupon": _spelt("coupon cpn", " pct percent perperiod perfixing perobservation perobs rate")
    + " periodcoupon periodiccoupon kupon",
    "annual_coupon": "annualcoupon annualcouponrate annualisedcoupon annualizedcoupon yearlycoupon "
    + _spelt("coupon cpn couponrate couponpct kupon", "pa perannum peryear annual ann annualised annualized"),
    "memory": "memory memorycoupon couponmemory memoryeffect memoryfeature hasmemory coupontype",
    "missed": "missed missedcoupons couponsmissed unpaidcoupons",
    "accrued": "accrued accruedreturn accruedreturns accruedperformance accruedsum accruedsofar",
    "last_fixing": "lastfixing lastfixinglevel lastfixingprice lastresetlevel lastresetprice previousfixing "
    "latestfixing resetlevel resetprice",
    "elapsed": "elapsed elapsedyears yearselapsed",
    "realised": "realised realized",
    "realised_vol": _spelt(
        "realisedvol realizedvol realisedvolatility realizedvolatility", " sofar todate pct"
    ),
    "realised_variance": _spelt(
        "realisedvariance realizedvariance realisedvar realizedvar realisedcovariance realizedcovariance",
        " sofar todate",
    ),
    "annualisation": _spelt("annualisation annualization", " factor"),
    "first_fixing": _spelt("firstfixing firstobservation firstobs firstreset firstaveraging", " date")
    + " " + _spelt("averagingstart avgstart monitoringstart barrierstart lookbackstart", " date"),
    "first_call": _spelt("firstcall firstautocall", " date") + " callablefrom",
    "next_fixing": _spelt("nextfixing nextobservation nextobs nextreset", " date"),
    "initial": "initial initiallevel initiallevels initialfixing initialfixings initialfixinglevel "
    "initialspot initialspots initialprices startlevel",
    "trade_date": "tradedate dealdate tradedt dealdt inception inceptiondate",
    "trade_price": "tradeprice tradedprice entryprice deliveryprice contractprice agreedprice",
    "denomination": "denomination",
}  # fmt: skip
"""The terms of contracts on a path and of running trades, which each row's product reads for itself."""
PATH_LABELS = ("next_fixing", "initial", "trade_date", "trade_price", "denomination")
"""Those of them that only label a row whose product does not read them."""
_NAMES |= PATH_TERMS
_SPELLINGS = {
    key: {name: at for at, name in [*enumerate(names.split())][::-1]} for key, names in _NAMES.items()
}
# Other words in brackets may change the term, as in Barrier (Daily).
_UNIT = re.compile(
    r"(in )?(pct|percent)? ?(of )?(the )?(initial|spot|ref|notional)?( level)?|abs(olute)?|level|price|"
    r"points|pts|usd|eur|gbp|chf|jpy|y n|yes no|years|dd mm yy(yy)?|mm dd yy(yy)?|yyyy mm dd"
)

_NUMBERED = {"weight": "weights", "w": "weights", "asset": "assets", "underlying": "assets", "ccy": "assets"}
_NUMBERED |= dict.fromkeys(("initial", "initiallevel", "initialprice", "initialfixing"), "initial")

_NUMBERS: tuple[str, ...] = ("strike", "ratio", "power", "observations", "asset")
_NUMBERS += ("local_floor", "local_cap", "global_floor", "global_cap")


def meaning_of_term(name: str, usual: Collection[str] | None) -> str:
    """For a contract's argument: the one of these meanings that it spells, or else one of its own.

    With None they are the meanings of plain numbers, so that a `cap` is read from a column named Local Cap.
    """
    if name in PATH_TERMS:
        return name
    shared = [own for own in _readings(name) if own in (_NUMBERS if usual is None else usual)]
    return shared[0] if shared else f"{name}_term" if name in _NAMES else name


@lru_cache(maxsize=4096)
def _readings(name: str, terms: tuple[str, ...] = ()) -> dict[str, int]:
    """The meanings that a name could have, each with its rank. The contracts' own `terms` come first."""
    for text in (name, re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$", "", name[:100])):
        # pandas adds ".1" to a repeated name.
        spelling = "".join(words(re.sub(r"(?<=\D)\.\d$", "", text)))
        if own := [
            key
            for key in terms
            if key not in _NAMES and spelling == "".join(words(key.removesuffix("_term")))
        ]:
            return {own[0]: 0}
        is_whole = _UNIT.fullmatch(" ".join(words(name[len(text) :])))
        if found := {
            key: ranks[spelling]
            for key, ranks in _SPELLINGS.items()
            if spelling in ranks and (is_whole or key not in PATH_TERMS or key in PATH_LABELS)
        }:
            return found
    return {}


def header_score(named: Mapping[str, str], terms: tuple[str, ...]) -> HeaderScore:
    """Scores a row as the header of a book: one up for each known name, one down for each number."""
    own = {name.strip().casefold() for name in named.values()}

    def score(row: Row) -> float:
        known = sum(cell.casefold() in own or bool(_readings(cell, terms)) for cell in row)
        return known - sum(cell[:1].isdigit() for cell in row)

    return score


def find_columns(
    header: Row, named: Mapping[str, str], ignored: Collection[int], terms: tuple[str, ...]
) -> dict[str, list[int]]:
    """The columns that could have each meaning, the best first. The user's word settles a meaning."""
    chosen = {_meaning_of(key, terms): _column_of("--columns", name, header) for key, name in named.items()}
    if both := [header[column] for column in chosen.values() if column in ignored]:
        raise ValueError(f"{shown(both[0])} is in both --columns and --ignore-columns")
    ranked = sorted(
        (rank, column, meaning)
        for column, name in enumerate(header)
        for meaning, rank in _readings(name, terms).items()
        if column not in chosen.values() and column not in ignored
    )
    found: dict[str, list[int]] = {}
    for _, column, meaning in ranked:
        found.setdefault(meaning, []).append(column)
    found |= {meaning: [column] for meaning, column in chosen.items()}
    if "initial" in found:
        found["reference"] = list(dict.fromkeys([*found.get("reference", ()), *found["initial"]]))
    elif numbered := [own for own in numbered_columns(header, "initial") if own not in ignored]:
        found["initial"] = numbered
    if "last_date" in found and not found.keys() & {"maturity", "final_fixing"}:  # else that of a last price
        found["maturity"] = found["last_date"]
    return found


def ignored_columns(header: Row, given: Sequence[str]) -> set[int]:
    """Each text is a name, or several with commas between them. #3 is the third column."""
    found, plain = set(), [cell.casefold() for cell in header]
    for text in given:
        for name in [text] if text.strip(" '").casefold() in plain else text.split(","):
            first = plain[at := _column_of("--ignore-columns", name.strip(" '"), header)]
            found |= {column for column, cell in enumerate(plain) if first and cell == first} | {at}
    return found


def numbered_columns(header: Row, meaning: str) -> list[int]:
    """The columns that hold one entry of a list each, such as weight1 and weight2, in order."""
    found = (
        (int(parts[-1]), column)
        for column, parts in enumerate(map(words, header))
        if _NUMBERED.get("".join(parts[:-1])) == meaning and parts[-1].isdecimal()
    )
    return [column for _, column in sorted(found)]


def _meaning_of(key: str, terms: tuple[str, ...]) -> str:
    if not (readings := _readings(key, terms)):
        raise ValueError(
            f"--columns takes MEANING=NAME, such as quantity=Held, and {shown(key)} is no meaning. "
            f"The meanings are {', '.join(dict.fromkeys((*_NAMES, *terms)))}"
        )
    return min(readings, key=readings.__getitem__)


def _column_of(flag: str, name: str, header: Row) -> int:
    for column, cell in enumerate(header):
        if cell.casefold() == name.strip().casefold():
            return column
    if re.fullmatch(r"#\d{1,4}", name) and 1 <= int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    raise ValueError(f"{flag} names {shown(name)}, but the columns are {listed(header, 30)}")

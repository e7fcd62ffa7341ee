"""What the name of a column that is not read says about it: a label of the trade, or a term of it."""

import re
from enum import Enum, auto

from calibrate.quotes.vocabulary import words


class Role(Enum):
    LABEL = auto()  # who traded, where it is booked, what a vendor marks it at
    COMMENT = auto()  # a label in free text
    TERM = auto()  # anything in it changes the contract
    PAYMENT = auto()  # a label, unless it puts the payment off
    DESCRIPTION = auto()  # names the contract in words
    MARK = auto()  # probably a vendor's figure
    UNKNOWN = auto()


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COMMENTS = _set(
    "comment comments note notes remark remarks memo rationale reason kommentar bemerkung commentaire"
)
# One of these makes a name a label, whatever stands beside it.
_IDENTITIES = _set(
    "id ids uid uuid guid uti usi upi isin cusip sedol figi conid wkn lei ticket desk book portfolio "
    "folder fund account acct entity strategy trader traders sales salesperson owner user manager analyst "
    "counterparty counterpart cpty ctpy cpt client customer broker dealer issuer custodian venue exchange "
    "mic clearing region country location office sector industry tag tags team source system vendor "
    "provider version hedge review benchmark rating csa isda netting collateral fee fees commission series "
    "cycle pnl mtm npv centre center priority handler kontrahent gegenpartei depot konto buch contrepartie "
    "portefeuille compte operateur"
)
# What a trade costs, is worth or risks. No term of a contract is so named.
_FIGURES = _set(
    "premium prem cost mv pv nav netliq liq bid ask offer theo theoretical delta gamma theta rho vanna volga "
    "charm beta margin exposure proceeds moneyness otm itm intrinsic extrinsic breakeven pop prob "
    "probability bp buying stress shock scenario cva xva volume oi iv ivol implied kurs marktwert einstand "
    "einstandskurs pramie bewertung prime cours valorisation valo haircut allocation skew repo borrow carry "
    "utilisation utilization confidence margining"
)
# These make a label only among their own kind: "Last Price" is one, and "Protection Price" may not be.
_MARKS = _set(
    "price px mark marks value val valuation mid last close closing open change chg interest vol volatility "
    "vega spot forward fwd underlying underlier und undl index stock rate yield dividend div discount df "
    "error gain loss return basis amount weight pl dte days notional nominal quantity qty tenor term years "
    "months multiplier"
)
_FILLERS = _set(
    "trade trades traded deal order execution entry booking booked position pos no nr num number ref "
    "reference key code row line seq leg unnamed date time timestamp as of at on by per to in the is "
    "market mkt fair current prev previous prior today day daily total net gross unit cash base local usd "
    "eur gbp pct percent even break live active created updated modified expiry "
    "expiration maturity cob report reporting business snapshot run ytd mtd otc internal external flex "
    "weekly listing reportable emir mifid scope include eligible block link parent gl ledger score hedges "
    "earnings rebalance rebalancing"
)
_SPOTS = _set("spot forward fwd underlying underlier und undl index stock close last")
_DESCRIPTIONS = _set(
    "description desc descr name title details summary instrument security symbol ticker bezeichnung libelle"
)
# These too describe the trade, but only among their own kind.
_CLASSES = _set("class category group model asset index stock")
_OF_UNDERLYING = re.compile(r"\bunderl|\brisk factor\b|\bref(erence)? entity\b|^(security|instrument) id$")
_SPOT = re.compile(
    r"(current )?(spot( price| px| level)?|(underl\w+|undl?) (spot|price|px|last|level|close))"
)
_MARGINING = re.compile(r"(margin|premium) style|margining( style| type| method)?")
_OF_PATHS = re.compile(
    r"([dm] |day )?(reali[sz]ed vol\w*|rv)( [dmy]| days?)?|(days |time )?elapsed( days| time)?|"
    r"val(uation)? freq\w*|roll( date| day)?|funding( spread| rate)?"
)
_EXERCISE_DATE = re.compile(r"exercise date|ausubungs(datum|tag)|date d exercice")

_PROFIT = re.compile(r"\bp( n |n | and | )l\b|\bva r\b|\b(gain|profit)\b|\bunreali[sz]ed\b")
_STRONG_TERMS = re.compile(
    r"barrier|barrera|knock|rebate|averaging|asian|look ?back|auto ?call|callable|coupon|quanto|"
    r"participation|gearing|trigger|touch|bermud|american|memory|corridor|accru|reali[sz]ed|elapsed|"
    r"pay ?out|redemption|monitor|\b(ko|ki|eki|rko|compo|capped|floored|leverage)\b|"
    r"schwelle|seuil|hebel|levier|bezugsverh|\bparite\b|ausubung|\brv\b|\bpoint value\b|"
    r"step ?(down|up)|non ?call|lock ?(in|out)|air ?bag|guarantee|\bbonus\b|\bstub\b|"
    r"^k[oi](level|lvl)|敲出|敲入|障碍"
)
_WEAK_TERMS = _set(
    "cap floor upper lower strike average avg frequency freq schedule fixing fixings observation "
    "observations obs reset resets style exercise feature features window ratio factor threshold bound "
    "protection payoff exotic exercice mult"
)
# Names with such a word that still only label.
_HARMLESS = re.compile(
    r"\b(market|mkt) cap\b|\b(average|avg)\b.*\b(price|px|cost|premium|volume|fill|entry|vol)\b|"
    r"\b(report\w*|margin|hedg\w+|reval\w*|rebalanc\w+|dividend|expiry|expiration|fee) freq|"
    r"\bstrike\b.*\b(vol|iv|delta|pct|percent|distance|moneyness|bucket)\b|"
    r"\b(distance|dist|atm) (to )?strike\b|\b(discount|margin) factor\b|"
    r"\b(expiry|expiration) (type|style)\b|\bsettle(ment)? (type|style|method|price|px)\b|"
    r"\b(margin\w*|premium|quote|trading|investment) style\b|\b(hedge|margin|sharpe|put call) ratio\b|"
    r"^((margin|alert) threshold|fee schedule|trading floor|cap size|auto exercise|give up|mi fid|"
    r"moving (average|avg)|max(imum)? loss|(position|risk|credit) limit|ex div(idend)?( date)?|"
    r"next earnings( date)?|(day|session|w|wk|week|ytd) (high|low))$"
)
# What a cell says where a trade lacks the feature.
NEUTRAL = re.compile(
    r"no( \w+)?|non|nein|n|f|false|falsch|faux|off|nil|not applicable|"
    r"e|eu|euro(pean|p[aä]isch|p[eé]en(ne)?)?|(plain ?)?(vanilla)?|"
    r"standard|regular|cash|physical|auto(matic)?|manual|(at )?(expiry|maturity)",
    re.IGNORECASE,
)
_PAYMENTS = _set("pay payment settle settlement delivery")


def role_of(name: str) -> Role:
    """
    >>> [role_of(name).name for name in ("Trade ID", "KO Level", "Avg Price", "BBG price", "Level")]
    ['LABEL', 'TERM', 'LABEL', 'MARK', 'UNKNOWN']
    """
    parts = [part for part in words(name) if not part.isdecimal()]
    text, own = " ".join(parts), set(parts)
    if parts and parts[-1] in _COMMENTS and not _STRONG_TERMS.search(text):
        return Role.COMMENT
    if parts[-1:] in (["status"], ["state"]) and not _STRONG_TERMS.search(text):
        return Role.DESCRIPTION
    if _EXERCISE_DATE.fullmatch(text):  # a term only if it is not the maturity
        return Role.UNKNOWN
    is_more = _STRONG_TERMS.search(text) or (own - {"factor", "entity", "id"}) & (_WEAK_TERMS | _IDENTITIES)
    if _OF_UNDERLYING.search(text) and not is_more:
        return Role.DESCRIPTION
    if (parts and parts[-1] in _IDENTITIES) or _PROFIT.search(text):
        return Role.LABEL
    if _STRONG_TERMS.search(text):
        return Role.TERM
    if _HARMLESS.search(text):
        return Role.LABEL
    if own & _WEAK_TERMS:
        return Role.TERM
    if own & _PAYMENTS and not own & {"premium", "prem"}:
        return Role.PAYMENT
    if own & (_IDENTITIES | _PAYMENTS | _FIGURES):
        return Role.LABEL
    if own & _DESCRIPTIONS:
        return Role.DESCRIPTION
    if own and own <= _MARKS | _FILLERS | _CLASSES:
        return Role.DESCRIPTION if own & _CLASSES else Role.LABEL
    if own & _MARKS:
        return Role.DESCRIPTION if own & _SPOTS else Role.MARK  # a spot is near the strike, and no term
    return Role.UNKNOWN


def names_margining(name: str) -> bool:
    """Whether a column may say that an option is margined as a future is, and so is not discounted."""
    return bool(_MARGINING.fullmatch(" ".join(words(name))))


def matters_only_on_a_path(name: str) -> bool:
    """Whether a column may be a term of a trade that accrues or has a schedule, and of no other."""
    return bool(_OF_PATHS.fullmatch(" ".join(part for part in words(name) if not part.isdecimal())))


def names_spot(name: str) -> bool:
    """Whether a column is named for the price of the row's underlying."""
    return bool(_SPOT.fullmatch(" ".join(words(name))))

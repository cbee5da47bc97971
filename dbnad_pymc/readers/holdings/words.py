"""What the headings and the labels in files of holdings mean."""

import re
import unicodedata

from dbnad_pymc.readers.numerals import is_currency


def _any_of(text: str) -> re.Pattern[str]:
    """A pattern for any of these words or phrases, in which "_" stands for a space."""
    return re.compile(rf"\b(?:{'|'.join(text.split()).replace('_', ' ')})\b")


# The first role that fits is a heading's. "other" is for numbers that are surely no holdings.
_ROLES = {
    "other": _any_of(
        "cost costs avg average paid purchase buy entry book invested gain loss profit p_l pl pnl "
        "change chg return yield beta dividends? income unreali[sz]ed reali[sz]ed prev previous "
        "prior beginning open_price high low coupon duration rate ratio cap outstanding volume "
        "volatility fees? commission accrued margin active drift difference date rank strike "
        r"target_price price_target einstand\w* kauf\w* gewinn rendite pru"
    ),
    "target": _any_of("target model benchmark bench index"),
    "weight": _any_of(
        r"weights? weighting weightage wgt wt allocation alloc gewicht\w* anteil poids peso "
        "ponderation weging fraction proportion pct bps ^share$ share_of portfolio_share"
    ),
    "price": _any_of(
        "price px last ltp cmp close closing quote ^mark$ ^nav$ per_share kurs cours prix precio "
        "prezzo koers"
    ),
    "shares": _any_of(
        "shares quantity qty units par face nominal stuck stuckzahl anzahl menge bestand quantite "
        "quantita cantidad aantal ^positions?$ ^pos$ ^holdings?$"
    ),
    "value": _any_of(r"values? val valuation mv mktval \w*wert valeur valor \w*valore waarde"),
    "amount": _any_of("amount exposure notional balance worth ^equity$ betrag montant ^total$"),
    "multiplier": _any_of("multiplier mult"),
    "currency": _any_of("currency ccy curr wahrung devise valuta moneda divisa"),
    "account": _any_of("account acct portfolio ^fund$ depot konto"),
    "ticker": _any_of(r"tickers? symbole?s? sym ric epic \w*kurzel"),
    "class": _any_of("class type category sector kind anlageklasse"),
    "code": _any_of("assets? instrument code stock security isin cusip sedol wkn identifier id"),
    "name": _any_of("name description company issuer investment product bezeichnung nom nombre"),
}
#: The roles of columns that can say how much is held, and of those that say what, the best first.
AMOUNTS = ("weight", "value", "amount", "shares", "target")
NAMES = ("ticker", "code", "name")

_SUM = "(?:sub_?|grand_)?totals? sum summe gesamt(?:summe|wert)? zwischensumme totaal totale"
_WHOLE = "account portfolio fund net assets? value holdings positions investments long short"
TOTAL_WORD = _any_of(_SUM)
TOTAL = re.compile(
    rf"(?:{_any_of(_WHOLE).pattern} )*{TOTAL_WORD.pattern}(?: {_any_of(_WHOLE).pattern})*"
    r"|net assets?(?: value)?|nav|(?:portfolio|account) value|(?:number|no) of \w+|count|as of|page"
    r"|(?:net|gross|longs?|shorts?)(?: exposure)?"
)
_CASH_WORD = _any_of(
    "cash and or other net equivalents? equiv investments? balance account position reserves? "
    "collateral derivatives money market us u_s dollars? euros? settled free available core "
    "total in assets less liabilities pending activity usd eur gbp chf jpy cad aud fund ftx"
)
_SURELY_CASH = _any_of(
    "money_market money_mkt money_fund mmkt mmf sweep pending_activity other_assets bank_deposit "
    r"trsy_oblig geldmarkt\w* liquiditat liquidites liquidita liquidez bargeld barbestand kasse "
    "guthaben especes efectivo ^us_dollars?$ ^margin_(?:balance|loan)$"
)
OPTION = _any_of("options? opt puts? calls? warrants?")
SECTION = _any_of("stocks? equity equities etfs? bonds? funds? longs? shorts? notes? others? end")
SHORT = _any_of("shorts?(?!_term) ^sell$ ^sold$ ^s$")
SIDE = _any_of("^side$ direction long_short l_s buy_sell")
BASE_CURRENCY = _any_of("base usd eur gbp chf jpy cad aud hkd sek nok dkk inr")
_TICKER = re.compile(r"[_^]?[A-Z0-9]{1,6}(?:[-./=: ][A-Z0-9]{1,6}){0,2}|[A-Z]{2}[A-Z0-9]{10}")


def words(text: str) -> str:
    """The text's words in small letters, without accents or punctuation. "%" becomes "pct"."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()
    text = re.sub(r"%|percent(age)?|prozent", " pct ", re.sub("[\u0300-\u036f]", "", text))
    return " ".join(re.findall(r"[^\W_]+", text))


def role(heading: str) -> str:
    """What a column with this heading holds, or "" if the heading does not say."""
    text = words(heading) if len(heading) <= 50 else ""
    return next((name for name, pattern in _ROLES.items() if pattern.search(text)), "")


def is_ticker(text: str) -> bool:
    """Whether the text is spelled as tickers are, such as KO, BRK.B or 7203."""
    return bool(_TICKER.fullmatch(text))


def is_cash(text: str) -> bool:
    """Whether a name or a description is that of cash. "Cash America" is a company."""
    text = words(text)
    only_cash = "cash" in text.split() and not _CASH_WORD.sub("", text).strip()
    return only_cash or bool(_SURELY_CASH.search(text))


def is_cash_symbol(text: str) -> bool:
    """Whether a ticker is that of a currency, or of a money-market fund or a broker's sweep."""
    return is_currency(text) or bool(re.fullmatch(r"[A-Z]{3}XX|\w+\*\*", text))

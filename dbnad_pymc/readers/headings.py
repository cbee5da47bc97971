"""What the headings of price files mean."""

import re
import unicodedata


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _words(
    "date dates datetime timestamp tradedate tradingdate tradingday observationdate datadate "
    "pricedate asofdate dlycaldt datum fecha data dato 日付 日期 дата time day period"
)
COUNTER = ("", *_words("time t index step day period row obs unnamed0"))
TICKER = _words(
    "ticker tickers symbol symbols tic asset stock code ric permno isin security instrument id "
    "series serie seriesid variable name company"
)
# What stays with a security when its ticker changes.
IDENTIFIER = _words("permno gvkey secid permid conid figi isin cusip sedol wkn securityid id")
# The labels of header rows that describe the columns without naming them.
DESCRIPTION = _words(
    "currency curr ccy crncy wahrung devise valuta moneda divisa moeda unit units einheit field "
    "datatype type frequency exchange market sector country source quelle fuente fonte bron "
    "unite unidad unidade unita eenheid"
)
CLOCK = _words("time timestamp datetime hour minute second")
MONTH = _words("month mo mon mm m monat mois mes mese maand 月")
YEAR = _words("year yr yy y jahr annee an ano anno jaar rok ar 年 год")
# Within each group, and from ADJUSTED to LEVEL, an earlier word wins over a later one.
ADJUSTED = _words(
    "adjclose adjustedclose closeadj closeadjusted adjustedclosingprice adjcloseprice "
    "adjustedcloseprice adjprice adjustedprice adjusted"
)
CLOSE = _words(
    "close closelast closeprice closingprice closing pxlast schlusskurs schluss cloture cierre "
    "chiusura fechamento zamkniecie 終値 收盘 收盘价"
)
LEVEL = _words("lastprice last price prc dlyprc prccd zuletzt dernier ultimo kurs value")
RETURN = _words("logreturn logreturns return returns ret dlyret dailyreturn")
PRICE = ADJUSTED + CLOSE + LEVEL
OTHER = _words(
    "open high low volume vol openprice highprice lowprice adjopen adjhigh adjlow adjvolume "
    "dividends dividend dividendamount divcash exdividend stocksplits splits splitfactor "
    "splitratio splitcoefficient capitalgains change changepercent chg vwap turnover trades "
    "openint prevclose previousclose unadjustedclose bid ask per currency exchange marketcap "
    "pxopen pxhigh pxlow pxvolume eroffnung erster hoch tief volumen ouverture apertura maximo "
    "minimo var otwarcie najwyzszy najnizszy wolumen"
)
FIELDS = frozenset(PRICE + RETURN + OTHER)


def key(heading: str) -> str:
    """A heading without case, accents, punctuation, a list number or a unit in brackets."""
    bare = re.sub(r"^\d\.\s|(?<=.)[(\[][^()\[\]]*[)\]]$", "", heading)
    bare = re.sub(r"^Unnamed: [1-9]\d*$", "", bare)  # what pandas calls an empty heading
    letters = unicodedata.normalize("NFKD", bare.casefold())
    return "".join(character for character in letters if character.isalnum())


def split_heading(heading: str) -> tuple[str, str]:
    """The asset and the field in "AAPL.Adjusted", "Close_AAPL", "Close" or "AAPL"; "" if none."""
    if re.search(r"\([^)]*adj[^)]*\)$", heading, re.IGNORECASE) and key(heading) in CLOSE:
        return "", "unadjustedclose" if "unadj" in heading.lower() else ADJUSTED[0]
    if key(heading) in FIELDS:
        return "", key(heading)
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", heading):
        heading = " ".join(pair.groups()).strip()
    cuts = list(re.finditer(r"[\s._:|\-]+", heading))
    ends = [(heading[: cut.start()], heading[cut.end() :]) for cut in cuts]
    splits = [(a, key(b)) for x, y in ends for a, b in ((x, y), (y, x)) if key(b) in FIELDS and a]
    return max(splits, key=lambda s: (s[0].isupper(), len(s[1])), default=(heading, ""))

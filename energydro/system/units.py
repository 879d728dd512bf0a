"""Units in headers and cells. They convert in decimal arithmetic, so a power of ten changes no digit."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal
from functools import lru_cache

from energydro.errors import remark

_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_FOREIGN = ("eur", "euro", "euros", "usd", "us$", "$us", "gbp", "€", "$", "£")
_CENTS = ("rp", "rappen", "c", "ct", "cts", "cent", "cents", "¢", "€ct", "€c", "eurct", "eurocent", "p", "pence", "gbx")
_YEAR = ("y", "a", "yr", "yrs", "year", "years")
_TEN, _JOULE = Decimal(10), 1 / Decimal(3600)  # energy is counted in Wh
_BTU = Decimal("1055.05585262") * _JOULE
_ATOMS: dict[str, tuple[str, Decimal]] = {
    **{
        prefix + symbol: (dimension, size * _TEN**power)
        for dimension, symbols, size in (
            ("power", ["w"], Decimal(1)),
            ("energy", ["wh"], Decimal(1)),
            ("energy", ["j"], _JOULE),
            ("energy", ["toe"], Decimal(11_630_000)),
            ("money", ["chf", "fr", "sfr", *_FOREIGN], Decimal(1)),
        )
        for symbol in symbols
        for prefix, power in _PREFIXES.items()
    },
    "pj": ("energy", _JOULE * _TEN**15),
    **dict.fromkeys(("mmbtu", "dth"), ("energy", _BTU * _TEN**6)),  # MBtu is left out: it can mean a thousand
    **dict.fromkeys(("therm", "therms", "thm"), ("energy", _BTU * _TEN**5)),
    **dict.fromkeys(_CENTS, ("money", _TEN**-2)),
    **dict.fromkeys(("mpkm", "mtkm"), ("energy", _TEN**9)),  # transport takes the place of GWh
    **{symbol: ("mass", _TEN**power) for symbol, power in (("g", -6), ("kg", -3), ("t", 0), ("kt", 3), ("mt", 6))},
    **dict.fromkeys(_YEAR, ("years", Decimal(1))),
    **dict.fromkeys(("h", "hours"), ("hours", Decimal(1))),
    **dict.fromkeys(("", "-", "1", "0-1", "pu", "fraction", "share", "factor", "ratio"), ("", Decimal(1))),
    **dict.fromkeys(("%", "percent", "pct"), ("", _TEN**-2)),
}
_WORDS = {
    r"(?:us)?dollars?": "usd",
    r"(?:swiss)?francs?|franken": "chf",
    "kilowatt-?hours?": "kwh",
    "megawatt-?hours?": "mwh",
    "gigajoules?": "gj",
    "millionbtu": "mmbtu",
    "million|mio": "m",
    "nominal|real": "",
}


@lru_cache(maxsize=256)
def _parse(unit: str) -> tuple[frozenset[tuple[str, int]], Decimal, bool] | None:
    """Return a unit's dimensions, its size, and whether it holds a foreign currency."""
    text = re.sub(r" (?:per|pro|par) ", "/", unicodedata.normalize("NFKC", unit).casefold()).removeprefix("in ")
    text = re.sub(r"[ .,()]|_?co2(?:[-_ ]?eq?)?", "", text)
    for words, symbol in _WORDS.items():
        text = re.sub(words, symbol, text) if symbol or "/" in text else text
    dimensions: Counter[str] = Counter()
    size, foreign = Decimal(1), False
    for at, atom in enumerate(re.split(r"[/*·]", text)):
        if at and atom in _YEAR:  # amounts are yearly whether or not the unit says so
            continue
        known = _ATOMS.get(re.sub(r"(?<=w)h?(_?(?:el?|th))$", lambda end: end[0].removesuffix(end[1]), atom))
        if known is None:
            return None
        dimensions[known[0]] += -1 if at else 1
        size = size / known[1] if at else known[1]
        foreign |= known[0] == "money" and not atom.endswith(("chf", "fr", "rp", "rappen"))
    return frozenset((name, count) for name, count in dimensions.items() if name and count), size, foreign


def is_unit(text: str) -> bool:
    """Tell whether this is a unit that can be converted."""
    return _parse(text) is not None


def ratio(given: str, wanted: str) -> Decimal | None:
    """Return the number that turns the given unit into the wanted one, or None if none does."""
    source, target = _parse(given), _parse(wanted)
    if source is None or target is None or source[0] != target[0]:
        return None
    if source[2]:
        remark(f"Amounts in {given} are taken at one to the franc: results are labelled CHF but are in your currency.")
    return source[1] / target[1]


def split_title(title: str) -> tuple[str, str]:
    """Split ``investment [MCHF/GW]``, ``lifetime (y)`` or ``loss %`` into a name and a unit."""
    match = re.fullmatch(r"(.+?) ?(?:\[(.*)\]|\((.*)\)|(%))", title[:300])
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (title, "")

"""Tell from their labels which month each observation belongs to, and gather them into calendar years."""

import datetime
import re
import unicodedata
from typing import NamedTuple

import pandas as pd

from energydro.errors import InputError, remark
from energydro.system.faults import shown
from energydro.system.schema import MONTHS

ROW_BY_ROW = "To run each row as a year of its own, pass monthly=False (--no-monthly)."
NO_YEAR = 1  # stands for the year of months that name none
_SPELLINGS = (  # English, German, French and Italian, without accents. Three letters or more of one will do.
    "january januar janner janvier gennaio",
    "february februar fevrier febbraio",
    "march marz maerz mrz mars marzo",
    "april avril aprile",
    "may mai maggio",
    "june juni juin giugno",
    "july juli juillet luglio",
    "august aout agosto",
    "september septembre settembre",
    "october oktober octobre ottobre",
    "november novembre",
    "december dezember decembre dicembre",
)
_NAMES = {
    word[:length]: month
    for month, words in enumerate(_SPELLINGS, 1)
    for word in words.split()
    for length in range(3, len(word) + 1)
    if word[:length] != "jui"
}
_MONTH_TITLE = re.compile("month|monat|mois|mese")
_OTHER_PERIOD = re.compile(r"quart|week|woche|semaine|semest|trimest|(?<![a-z])(?:[qshwt]|kw|cw) ?\d")
_TIME = re.compile(r"[t ](\d\d?):(\d\d)(?::\d\d)? ?([ap]m)?.*")
_ISO = re.compile(r"(?<![\d./-])(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_SHORT_DATE = re.compile(r"\d\d?-\d\d?-\d\d")  # its year may come first or last
_EXCEL_EPOCH, _EXCEL_DAYS = datetime.date(1899, 12, 30), range(18_264, 73_051)  # 1950 to 2099
_CLOCK_CHANGE = range(60, 240)  # minutes after midnight: an hour of them comes twice in autumn


class _Moment(NamedTuple):
    year: int
    month: int
    day: int = 1
    minute: int = 0


def _plain(label: object) -> str:
    text = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return "".join(
        sign for sign in unicodedata.normalize("NFKD", text[:100].casefold()) if not unicodedata.combining(sign)
    )


def _title(labels: pd.Index) -> str:
    return _plain(tuple(name for name in labels.names if name is not None))


def _parts(text: str, day_first: bool) -> tuple[str, ...]:
    """Return the year, the month and any day as they are written, or nothing. A word such as CH is skipped."""
    if iso := _ISO.search(text):
        return iso[1], iso[3], iso[4]
    numbers = re.findall("[0-9]+", text)
    names = [str(_NAMES[word]) for word in re.findall("[a-z]+", text) if word in _NAMES]
    match names, [len(number) for number in numbers]:
        case [month], []:
            return "", month
        case [month], [2 | 4] | [4, 1 | 2]:
            return numbers[0], month, *numbers[1:]
        case [month], [1 | 2, 2 | 4]:
            return numbers[1], month, numbers[0]
        case [], [1 | 2]:
            return "", numbers[0]
        case [], [5] if int(numbers[0]) in _EXCEL_DAYS:
            return tuple(str(_EXCEL_EPOCH + datetime.timedelta(int(numbers[0]))).split("-"))
        case [], [6 | 8] if _YEAR.match(numbers[0][:4]):
            return numbers[0][:4], numbers[0][4:6], numbers[0][6:] or "1"
        case [], [4, 1 | 2] | [4, 1 | 2, 1 | 2]:
            return tuple(numbers)
        case [], [1 | 2, 2 | 4]:
            return numbers[1], numbers[0]
        case [], [1 | 2, 1 | 2, 2 | 4 as digits] if digits == 4 or not _SHORT_DATE.search(text):
            return (numbers[2], numbers[1], numbers[0]) if day_first else (numbers[2], numbers[0], numbers[1])
    return ()


def _moment(text: str, day_first: bool) -> _Moment | None:
    minute = 0
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[3] == "pm") if time[3] else int(time[1])
        text, minute = text[: time.start()], 60 * hour + int(time[2])
    if _OTHER_PERIOD.search(text) or not (parts := _parts(text, day_first)):
        return None
    year = int(parts[0] or NO_YEAR)
    if len(parts[0]) == 2:
        year += 2000 if year < 69 else 1900
    moment = _Moment(year, *map(int, parts[1:]))._replace(minute=minute)
    try:
        datetime.date(*moment[:3])
    except ValueError:
        return None
    return moment


def _moments(labels: pd.Index) -> list[_Moment | None]:
    """Read all labels in one way. 01/02/2022 is in the month that leaves none unread, or else gives the most months."""
    texts = [_plain(label) for label in labels]
    readings = [[_moment(text, day_first) for text in texts] for day_first in (True, False)]
    return max(readings, key=lambda read: (-read.count(None), len({moment[:2] for moment in read if moment})))


def divides_years(labels: pd.Index) -> bool:
    """Tell whether rows with these labels stand for parts of a year: their title says so, or two are of one year."""
    if _MONTH_TITLE.search(_title(labels)) or _OTHER_PERIOD.search(_title(labels)):
        return True
    years: list[int] = []
    for label, moment in zip(map(_plain, labels), _moments(labels), strict=True):
        if moment and not (label.isdigit() and len(label) < 3):
            years.append(moment.year)
        elif year := _YEAR.search(label):
            years.append(int(year[0]))
        elif _SHORT_DATE.search(label):
            years.append(NO_YEAR)
    return len(set(years)) < len(years) > len(labels) / 2


def names_whole_year(labels: pd.Index) -> bool:
    """Tell whether the labels are all dates, and name every month of some year."""
    if pd.api.types.is_numeric_dtype(labels) or not all(_moments(labels[:1])):  # spares reading a million names
        return False
    moments = _moments(labels)
    years = [year for year, _ in {moment[:2] for moment in moments if moment}]
    return all(moments) and any(years.count(year) == len(MONTHS) for year in years)


def _named(year: int, months: list[int]) -> str:
    run = len(months) > 2 and months[-1] - months[0] == len(months) - 1
    names = [MONTHS[month - 1] for month in months]
    return (f"{names[0]} to {names[-1]}" if run else ", ".join(names)) + ("" if year == NO_YEAR else f" {year}")


def _dated(labels: pd.Index) -> pd.DataFrame:
    """Return the moment of each row. Refuse a label that names no month, and a moment that comes twice."""
    moments, title = _moments(labels), _title(labels)
    if _OTHER_PERIOD.search(title) and all(moment and moment.day == 1 for moment in moments):
        raise InputError(f"Expected a row for each month, but the rows are labelled by {title}. {ROW_BY_ROW}")
    if None in moments:
        label = labels[[moments.index(None)]].tolist()[0]
        raise InputError(
            f"Expected each row to name its month, as in 2022-01, Jan 2022 or a date, but one is labelled "
            f"{shown(label)}. {ROW_BY_ROW}"
        )
    dates = pd.DataFrame(moments)
    twice = dates.duplicated() & ~dates["minute"].isin(_CLOCK_CHANGE)
    if dates.groupby(["year", "month"]).size().median() == 1:
        twice = dates.duplicated(["year", "month"])
    if twice.any():
        row = int(twice.argmax())
        raise InputError(
            f"The row {shown(labels[[row]].tolist()[0])} repeats an earlier one of "
            f"{_named(dates['year'][row], [dates['month'][row]])}. Keep one row for each month or date. {ROW_BY_ROW}"
        )
    return dates


def calendar_years(table: pd.DataFrame) -> pd.DataFrame:
    """Return twelve rows for each year of a table of numbers, in order, under an index of ``year`` and ``month``.

    Several rows of a month, such as days, are averaged. A year that the table's start or end cuts short is left out.
    """
    dates = _dated(table.index)
    grouped = table.set_axis(pd.MultiIndex.from_frame(dates[["year", "month"]])).groupby(level=["year", "month"])
    sizes = grouped.size()
    thin = sizes < sizes.median() / 2
    means, lacking = grouped.mean()[~thin], {}
    for year in sizes.index.unique("year"):
        if absent := [month for month in range(1, len(MONTHS) + 1) if (year, month) not in means.index]:
            lacking[year] = absent
    what = "no rows, or too few," if thin.any() else "no row"
    for year, absent in lacking.items():
        inside = [month for month in absent if means.index[0] < (year, month) < means.index[-1]]
        if inside or len(lacking) == len(sizes.index.unique("year")):
            raise InputError(
                f"The observations have {what} for {_named(year, inside or absent)}, and a run needs all twelve months "
                f"of a calendar year. {ROW_BY_ROW}"
            )
    for year, absent in lacking.items():
        remark(f"{year} is left out: the observations have {what} for {_named(year, absent)}.")
    means = means[~means.index.get_level_values("year").isin(list(lacking))]
    if (used := sizes[means.index]).max() > 1:
        remark(f"Each month gets the plain mean of its rows, of which there are {used.min():,} to {used.max():,}.")
    return means

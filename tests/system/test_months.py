"""The month that a row's label names, and the calendar years that rows make."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from energydro import InputError, read_observations
from energydro.io.export import write_table
from energydro.io.months import calendar_years, divides_years, names_whole_year

STARTS = pd.date_range("2021-01-01", periods=24, freq="MS")
ENDS = STARTS + pd.offsets.MonthEnd()
EXPECTED = {(date.year, date.month): float(number) for number, date in enumerate(STARTS)}
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."


def numbered(labels):
    return pd.DataFrame({"price.NG": np.arange(len(labels), dtype=float)}, labels)


def gathered(labels):
    return calendar_years(numbered(labels))["price.NG"].to_dict()


@pytest.mark.parametrize("dates", [STARTS, ENDS], ids=["first days", "last days"])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m", "%Y/%m", "%YM%m", "%Y%m", "%Y%m%d", "%m/%Y", "%m.%Y", "%m/%y", "%Y %m", "%m %Y"),
        *("%b %Y", "%B %Y", "%b-%y", "%Y %b", "%Y-%b-%d", "%d %B %Y", "%b %d, %Y", "%d-%b-%y"),
        *("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y", "%Y %m %d"),
        *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+01:00", "%m/%d/%Y 12:00 AM", "CH %Y-%m-%d", "%Y %m %Y-%m-%d"),
    ],
)
def test_the_ways_to_write_a_month(form, dates):
    labels = dates.strftime(form)
    assert divides_years(labels)
    assert gathered(labels) == EXPECTED


@pytest.mark.parametrize(
    "labels",
    [
        STARTS,
        STARTS.tz_localize("Europe/Zurich"),
        STARTS.to_period("M"),
        pd.MultiIndex.from_arrays([STARTS.year, STARTS.month]),
        pd.Index((STARTS - pd.Timestamp("1899-12-30")).days),
        *(pd.Index([f"{m} {year}" for year in (2021, 2022) for m in names.split()]) for names in (GERMAN, FRENCH)),
    ],
    ids=["dates", "local dates", "periods", "pairs", "Excel's days", "German", "French"],
)
def test_other_kinds_of_label(labels):
    assert divides_years(labels)
    assert gathered(labels) == EXPECTED


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("in_two_columns", [False, True])
def test_the_months_of_a_file(tmp_path, suffix, in_two_columns):
    pairs = pd.MultiIndex.from_arrays([STARTS.month, STARTS.year], names=["Month", "Year"])
    write_table(numbered(pairs if in_two_columns else STARTS.rename("Date")), tmp_path / f"seen.{suffix}")
    assert calendar_years(read_observations(tmp_path / f"seen.{suffix}"))["price.NG"].to_dict() == EXPECTED


@settings(derandomize=True, database=None, deadline=None, max_examples=10)
@given(st.permutations(range(24)))
def test_the_order_of_the_rows_does_not_matter(order):
    found = calendar_years(numbered(STARTS.strftime("%d/%m/%Y")).iloc[list(order)])["price.NG"]
    assert list(found.items()) == list(EXPECTED.items())


@pytest.mark.parametrize("labels", [pd.Index(GERMAN.split()), pd.RangeIndex(1, 13, name="month")])
def test_twelve_months_without_a_year_make_one(labels):
    assert divides_years(labels)
    assert gathered(labels) == {(1, month): month - 1.0 for month in range(1, 13)}


@pytest.mark.parametrize(
    "labels",
    [
        [2021, 2022],
        range(1, 13),
        range(3000),
        ["2021-01-01", "2022-01-01"],
        ["31.12.2021", "31.12.2022"],
        ["2021/22", "2022/23"],
        ["low", "high"],
    ],
)
def test_years_and_scenarios_are_no_parts_of_a_year(labels):
    assert not divides_years(pd.Index(labels)) and not names_whole_year(pd.Index(labels))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y"])
def test_trading_days_are_averaged(form):
    days = pd.bdate_range("2022-01-01", "2022-12-31")
    with pytest.warns(UserWarning, match="plain mean of its rows, of which there are 20 to 23"):
        found = gathered(days.strftime(form))
    assert list(found.values()) == [np.flatnonzero(days.month == month).mean() for month in range(1, 13)]


def test_the_hour_that_comes_twice_in_autumn_is_no_repeat():
    hours = pd.date_range("2022-01-01", "2022-12-31 23:00", freq="h", tz="Europe/Zurich")
    with pytest.warns(UserWarning, match="672 to 745"):
        assert gathered(hours.strftime("%d.%m.%Y %H:%M"))[2022, 1] == 743 / 2


def test_years_that_the_ends_cut_short_are_left_out():
    with pytest.warns(UserWarning) as warned:
        found = gathered(pd.period_range("2020-11", "2022-03", freq="M"))
    assert found == {(2021, month): month + 1.0 for month in range(1, 13)}
    assert [str(warning.message) for warning in warned] == [
        "2020 is left out: the observations have no row for Jan to Oct 2020.",
        "2022 is left out: the observations have no row for Apr to Dec 2022.",
    ]


MONTHS = list(STARTS.strftime("%Y-%m"))
DAYS = list(pd.date_range("2022-01-01", "2022-12-31").strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (MONTHS[:4] + MONTHS[5:], "no row for May 2021"),
        (MONTHS[:11] + MONTHS[12:], "no row for Dec 2021"),
        (MONTHS[6:18], "no row for Jan to Jun 2021"),
        (STARTS[::3], "no row for Feb, Mar, May"),
        (DAYS[:-25], "too few, for Dec 2022"),
        ([*MONTHS, "2022-03"], "'2022-03' repeats an earlier one of Mar 2022"),
        ([*DAYS[::31], "2022-03-20"], "'2022-03-20' repeats an earlier one of Mar 2022"),
        ([f"{country} {day}" for country in ("CH", "DE") for day in DAYS], "'DE 2022-01-01' repeats"),
        ([*MONTHS[:-1], "2022-13"], "one is labelled '2022-13'"),
        ([*MONTHS[:-1], ""], "one is labelled ''"),
        (["2022-Q1", "2022-Q2"], "one is labelled '2022-Q1'"),
        ([f"2022-W{week:02}" for week in range(1, 13)], "one is labelled '2022-W01'"),
        (pd.Index([f"2022 {week}" for week in range(1, 13)], name="Year Week"), "labelled by year week"),
        ([2022] * 12, "one is labelled 2022"),
    ],
)
def test_rows_that_make_no_calendar_years(labels, expected):
    assert divides_years(pd.Index(labels))
    with pytest.raises(InputError, match=expected) as error:
        gathered(pd.Index(labels))
    assert "monthly=False" in str(error.value)


@pytest.mark.parametrize("form", ["%y-%m-%d", "%d-%m-%y"])
def test_a_short_year_between_dashes_is_not_guessed(form):
    assert divides_years(STARTS.strftime(form))
    with pytest.raises(InputError, match="Expected each row to name its month"):
        gathered(STARTS.strftime(form))

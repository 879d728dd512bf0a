import io
from contextlib import redirect_stdout

import pytest
from book.running import run, unmoved

from energydro import InfeasibleError, load_system, solve_deterministic
from energydro.plot.balance import even_operation, monthly_electricity

NAME = "practice/own-system"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


def printed(page, command):
    with redirect_stdout(io.StringIO()) as text:
        page.shell(command)
    return " ".join(text.getvalue().split())


def test_one_edited_price_brings_wind_and_opens_a_loophole(page):
    assert page.after.capacity["CCGT_CCS"] > 0.1 and page.after.capacity["WIND"] > page.before.capacity["WIND"] + 1
    assert page.system.with_changes({"price.NG": page.gas_price}) == page.alpine


def test_neither_rule_matters_much_at_the_forecast(page):
    ruled = solve_deterministic(page.system, constraints=page.both)
    assert ruled.objective == pytest.approx(page.before.objective, rel=1e-3)


def test_the_import_limit_binds_and_only_then_does_wind_matter(page):
    free, limited, both = page.ruled.values()
    assert page.imported_share["No rule"] > page.import_limit + 0.05
    assert list(page.imported_share.values())[1:] == pytest.approx([page.import_limit] * 2, abs=1e-4)
    assert free.objective < limited.lower_bound and limited.objective < both.lower_bound
    assert free.capacity["WIND"] == both.capacity["WIND"] == 0 and limited.capacity["WIND"] > 1


def test_a_forgotten_rule_is_reported(page):
    assert "few_imports" in str(page.raised[0].message)


def test_nordholm_turns_from_oil_and_its_dro_plan_is_steadier(page):
    green = page.built.loc[["Wind", "Heat pump"]]
    assert green["Deterministic"].max() < green.drop(columns="Deterministic").min(axis=None) / 2
    assert page.summary.total_std.idxmax() == "Deterministic"
    assert page.summary.short["Deterministic"] > 0.3 and page.summary.short["DRO"] == 0
    monthly = monthly_electricity(page.nordholm, even_operation(page.plans["DRO"]))
    assert {monthly["Wind"].idxmax(), monthly["Heat and fuel making"].idxmin()} <= {"Dec", "Jan", "Feb"}


def test_the_commands_and_messages_are_what_the_text_says(page):
    assert "Short of heat" in printed(page, "energydro simulate plan.json --samples 10")
    faults = printed(page, "energydro solve deterministic --data faulty")
    assert all(f"{table}.csv" in faults for table in page.slips)
    assert "does not fit" in printed(page, "energydro simulate plan.json --data strict")
    assert "least" in printed(page, "energydro solve dro --data nordholm --parameters price.Oil --radius 0.001")
    with pytest.raises(InfeasibleError, match="Oil"):
        solve_deterministic(page.strict)
    assert load_system(page.folder / "nordholm") == load_system(page.folder / "nordholm.xlsx") == page.nordholm


def test_the_exercises(page):
    assert 0 < page.fee["Deterministic"] < page.fee["Robust"]
    assert page.totals.idxmax() == "Deterministic"


def test_it_follows_its_parameters():
    nordholm = {"tab-own-system-built", "fig-own-system-costs", "fig-own-system-balance"}
    assert unmoved(NAME) == nordholm

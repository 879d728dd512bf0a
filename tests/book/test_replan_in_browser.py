"""The page that plans in the browser, against the package's own solves."""

import json
import shutil

import pandas as pd
import pytest
from book.built import HTML, page_file

import energydro

SWISS = energydro.load_system()
SETTINGS = [
    {"NG": 35, "COAL": 30, "ELECTRICITY": 90, "carbon": 0, "ban": True},
    {"NG": 110, "COAL": 15, "ELECTRICITY": 250, "carbon": 0, "ban": False},
    {"NG": 60, "COAL": 45, "ELECTRICITY": 140, "carbon": 200, "ban": True},
]


def answer(page, kind):
    page.wait_for_selector(f'#replan-app[data-kind="{kind}"]', timeout=120_000)
    return page.locator("#replan-app").evaluate("root => ({...root.dataset})")


def move(page, setting):
    for name, value in setting.items():
        control = page.locator(f'#replan-app input[name="{name}"]')
        control.set_checked(value) if name == "ban" else control.fill(str(value))


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_page_agrees_with_python(visit, setting):
    system = SWISS.with_changes(
        {"carbon_price": setting["carbon"], "max_capacity.NUCLEAR": 0 if setting["ban"] else 10}
    )
    factors = {
        f"price.{fuel}": setting[fuel] / 1000 / float(SWISS.data.price.loc[fuel].mean())
        for fuel in ("NG", "COAL", "ELECTRICITY")
    }
    best, forecast = energydro.solve_deterministic(system, factors), energydro.solve_deterministic()
    own, fixed = (
        energydro.simulate(plan, pd.DataFrame([factors]), system=system).runs[["total", "carbon_cost"]].sum(axis=None)
        for plan in (best, forecast)
    )
    page = visit("practice/replan")
    move(page, setting)
    relaxed = answer(page, "relaxed")
    assert 0.99 * best.objective < float(relaxed["objective"]) <= best.objective
    assert json.loads(relaxed["fixed"])[0] == pytest.approx(best.objective + fixed - own, rel=1e-5)
    page.locator('#replan-app button[name="integer"]').click()
    assert float(answer(page, "integer")["objective"]) == pytest.approx(best.objective, rel=2e-4)
    assert f"{round(float(answer(page, 'integer')['objective'])):,}" in page.locator("#replan-app .status").inner_text()


def test_a_slider_interrupts_the_search(visit):
    page = visit("practice/replan")
    before = answer(page, "relaxed")
    page.locator('#replan-app button[name="integer"]').click()
    move(page, {"NG": 100})
    assert float(answer(page, "relaxed")["objective"]) > float(before["objective"]) + 500
    assert page.locator('#replan-app button[name="integer"]').inner_text() == "Plan in whole units"


def test_without_the_solver_the_page_says_what_is_missing(browser, tmp_path):
    (tmp_path / "_static").mkdir()
    (tmp_path / "book" / "practice").mkdir(parents=True)
    shutil.copy(HTML / "_static" / "replan.js", tmp_path / "_static")
    (tmp_path / "_static" / "highs.js").write_text('window.HIGHS = {"missing": "npm is not installed"};')
    page = browser.new_page()
    page.goto((tmp_path / shutil.copy(page_file("practice/replan"), tmp_path / "book" / "practice")).as_uri())
    assert "because npm is not installed" in page.locator("#replan-app .status").inner_text()
    assert page.locator("#replan-app .controls input").count() == 0

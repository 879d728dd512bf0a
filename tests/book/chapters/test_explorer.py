import pytest
from book.running import SMALL, run, unmoved

import energydro


@pytest.fixture(scope="module")
def page():
    return run("swiss/explorer")


def test_the_slider_holds_each_plan_in_order_of_radius(page):
    for family, plans in zip(page.references, page.data["plans"], strict=True):
        assert [float(plan["radius"].split()[0]) for plan in plans[1:]] == page.radii[1:] == sorted(page.radii[1:])
        assert plans[1]["tests"][2]["mean"] == page.outcomes[family, 0.084][2].runs["total"].mean()
        assert dict(zip(page.data["groups"], plans[1]["capacity"], strict=True))["Wind"] == pytest.approx(
            page.dro[family, 0.084].capacity["WIND"], abs=1e-3
        )


def test_other_budgets_give_cheaper_robust_plans_and_dearer_ones(page):
    plans = [energydro.solve_robust(page.system, budget) for budget in (2, page.budget, 8)]
    means = [
        energydro.simulate(plan, "uniform", page.test_samples, seed=page.seed).runs["total"].mean() for plan in plans
    ]
    assert means[0] < means[1] < means[2] and means[1] == page.outcomes["Robust"][0].runs["total"].mean()


def test_no_radius_is_safe(page):
    assert page.worst["short"].min() > 0.1


def test_a_name_cannot_end_the_script(monkeypatch):
    monkeypatch.setenv("ENERGYDRO_BUILDING", "1")
    edit = """
from other_systems import island
system, radii = island().with_changes({"group.Turbines": "</script><!--"}), ["min"]
"""
    page = run("swiss/explorer", SMALL + edit)
    assert "</script><!--" in page.data["groups"]
    assert page.explorer.html.count("</script>") == 1 and "<!--" not in page.explorer.html


def test_it_follows_its_parameters():
    assert unmoved("swiss/explorer") == set()

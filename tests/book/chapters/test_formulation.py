import inspect
import re

import pytest
from book.running import run, unmoved
from book.sources import source

from energydro.model import demand, investment, operation

NAME = "appendix/formulation"


@pytest.fixture(scope="module")
def page():
    return run(NAME)


@pytest.mark.parametrize("module", [investment, operation, demand])
def test_every_function_of_the_model_is_listed(module):
    short = module.__name__.rpartition(".")[2]
    functions = {
        name for name, own in inspect.getmembers(module, inspect.isfunction) if inspect.getmodule(own) is module
    }
    assert functions - set(re.findall(rf"\b{short}\.(\w+)", source(NAME))) == set()


def test_each_listing_stands_under_the_equation_that_it_states(page):
    sections = re.findall(r"(?s)\*\*A\.(\d+) (.*?)(?=\*\*A\.\d|\n## )", source(NAME))
    assert [int(number) for number, _ in sections] == list(range(1, 33))
    for number, text in sections:
        listed = re.findall(r"\b(costs|demand|investment|operation)\.(\w+)", text)
        told = " ".join(inspect.getdoc(getattr(getattr(page, module), name)) for module, name in listed)
        assert re.search(rf"A\.{number}\b", told) or (number in ("2", "12", "20") and not listed)


def test_every_constraint_is_named(page):
    assert {name for name in page.model.constraints if f"`{name}`" not in source(NAME)} == {"end_use_output"}


def test_the_grids_surcharge_is_what_the_model_charges(page):
    row = page.model.constraints["grid"]
    wind = int(page.model["capacity"].labels.loc["WIND"])
    assert page.surcharge == pytest.approx(
        -float(row.coeffs.where(row.vars == wind).sum()) * float(page.yearly.loc["GRID"])
    )


def test_it_follows_its_parameters():
    assert unmoved(NAME) == set()

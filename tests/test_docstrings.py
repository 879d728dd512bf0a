"""Every public function, class and method has an example, the example is right, and the reference lists the name."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import energydro
from energydro import cache
from energydro.files import shipped
from energydro.methods.multistage.policy import Policy
from energydro.methods.near_optimal import NearOptimal
from energydro.methods.plan import Ambiguity
from energydro.methods.radius import RadiusChoice
from energydro.methods.selection.result import Comparison
from energydro.network.planning import NetworkPlan
from energydro.problem.reduction import Reduction
from energydro.problem.results import Decision, Evaluation, Result
from energydro.solver.saa_gap import GapEstimate

# Returned, never imported
RESULTS = [Ambiguity, Comparison, Decision, Evaluation, GapEstimate, NearOptimal, RadiusChoice, Reduction, Result]
RESULTS += [NetworkPlan, Policy]


def members(name, thing):
    """Yield a public object and all that is public within it, each under its dotted name."""
    if inspect.ismodule(thing):
        for inner in thing.__all__:
            yield from members(f"{name}.{inner}", getattr(thing, inner))
        return
    yield name, thing
    if inspect.isclass(thing) and not issubclass(thing, Exception):
        for inner, method in inspect.getmembers(thing, inspect.isroutine):
            if callable(method) and not inner.startswith("_"):
                yield f"{name}.{inner}", method


PUBLIC = dict(members("energydro", energydro))
PUBLIC |= {name: thing for result in RESULTS for name, thing in members(result.__name__, result)}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isroutine(thing)}


def examples(name):
    return doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, None)


@pytest.fixture
def empty_folder_and_cache(tmp_path, monkeypatch):
    """Many examples start from the same plan, so they share results as the chapters do."""
    monkeypatch.chdir(tmp_path)
    cache.enable()
    yield
    cache.enable(False)
    plt.close("all")


@pytest.mark.parametrize("name", [name for name in PUBLIC if name in FUNCTIONS or examples(name).examples])
def test_the_example_is_right(name, empty_folder_and_cache):
    test, report = examples(name), []
    assert test.examples, f"The docstring of {name} has no example."
    if any("pypsa" in example.source for example in test.examples):
        pytest.importorskip("pypsa")
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert result.attempted and not result.failed, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    section = (inspect.getdoc(FUNCTIONS[name]) or "").partition("Parameters\n----------\n")[2].split("\n---")[0]
    described = {word for line in section.splitlines() if line[:1].strip() for word in re.findall(r"\w+", line)}
    assert set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"} <= described


def test_the_reference_lists_every_public_name_and_result():
    page = (shipped("book") / "reference" / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\.\. auto\w+:: [\w.]*\.(\w+)", page, re.MULTILINE))
    assert listed == {*energydro.__all__, *(result.__name__ for result in RESULTS)}

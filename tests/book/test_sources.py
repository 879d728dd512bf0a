"""The rules for a chapter's cells: the computation is in view, and it follows from the first cell."""

import ast
import builtins
import re

import pytest
from book.sources import CHAPTERS, ROOT, code_cells, source, tags

every_chapter = pytest.mark.parametrize("name", CHAPTERS)
OPEN, FOLDED, REMOVED = range(3)
SCOPES = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
COMPUTATION = re.compile(r"\b(?:solve\w*|simulate|operate|select_parameters|choose_radius|optimality_gap|fit)\(")


def visibility(cell):
    if tags(cell) & {"remove-cell", "remove-input"}:
        return REMOVED
    return FOLDED if tags(cell) & {"hide-cell", "hide-input"} else OPEN


def bound(node, everywhere):
    """Yield the names that some code binds: at its top level, or in any scope."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif isinstance(node, ast.alias):
        yield node.asname or node.name.partition(".")[0]
    elif isinstance(node, ast.arg):
        yield node.arg
    elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
        yield node.name
    if everywhere or not isinstance(node, SCOPES):
        for child in ast.iter_child_nodes(node):
            yield from bound(child, everywhere)


def unseen(cells):
    """Return the names that a cell takes from one that is less visible, or from none."""
    homes, faults = dict.fromkeys(dir(builtins), OPEN), set()
    for level, code in cells:
        tree = ast.parse(code)
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} - set(bound(tree, True))
        faults |= {name for name in used if homes.get(name, REMOVED + 1) > level}
        homes |= dict.fromkeys(bound(tree, False), level)
    return faults


def test_the_check_sees_a_name_from_a_hidden_cell():
    cells = [(OPEN, "a = b = 1"), (REMOVED, "b = c = a"), (FOLDED, "d = [b for _ in 'xy']"), (OPEN, "a + d + e")]
    assert unseen(cells) == {"b", "d", "e"}


@every_chapter
def test_a_visible_cell_uses_only_names_that_the_reader_has_seen(name):
    assert unseen((visibility(cell), cell.source) for cell in code_cells(name)) == set()


@every_chapter
def test_nothing_is_solved_out_of_sight_and_nothing_is_asserted(name):
    hidden = "\n".join(cell.source for cell in code_cells(name) if visibility(cell) != OPEN)
    assert COMPUTATION.findall(hidden) == []
    assert re.findall(r"(?m)^\s*assert .*", source(name)) == []


@every_chapter
def test_a_chapter_on_a_system_starts_with_its_parameters_and_is_tested_with_others(name):
    first, *others = code_cells(name)
    assert not any("parameters" in tags(cell) for cell in others)
    if any("load_system()" in cell.source for cell in (first, *others)):
        assert tags(first) == {"parameters"} and "system" in bound(ast.parse(first.source), False)
        test = ROOT / "tests" / "book" / "chapters" / f"test_{name.rpartition('/')[2].replace('-', '_')}.py"
        assert "unmoved(" in test.read_text(encoding="utf-8")

"""Run a chapter in this process, as it stands or with its `parameters` cell edited."""

import ast
import io
import tempfile
from contextlib import chdir, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

from book.sources import label, notebook, tags
from matplotlib import pyplot

from energydro import course
from energydro.course import page
from energydro.course.extension.replay import expressions

# Every chapter gets the same small sizes and the same edit, so that they share their solves through the cache.
SMALL = """
saa_samples, test_samples, reference_samples, training_samples, repeats = 12, 30, 60, 60, 2
radius, radii = 0.1, ["min", 0.1]
"""
EDIT = """
system = system.with_changes({"price.NG": 2 * float(system.data.price.loc["NG"].mean())})
_burns_coal = ((system.data.flow < 0) & system.data.layer.isin(["COAL", "COAL_CCS"])).any("layer")
system = system.without(*system.data.technology.values[_burns_coal])
radius, radii = 0.11, ["min", 0.11]
"""


def _execute(code, where, names):
    """Run a cell, and return the value of its last line as Jupyter does."""
    tree = ast.parse(code, where)
    last = tree.body.pop().value if tree.body and isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
    exec(compile(tree, where, "exec"), names)
    return eval(compile(ast.fix_missing_locations(ast.Expression(last)), where, "eval"), names)


def _appearance(value):
    if pyplot.get_fignums() or hasattr(value, "figure"):
        figure = pyplot.gcf() if pyplot.get_fignums() else value.figure
        figure.savefig(picture := io.BytesIO(), format="raw", dpi=40)
        return picture.getvalue()
    return value._repr_html_() if hasattr(value, "_repr_html_") else repr(value)


def run(name, edit="", shown=None):
    """Return the variables that a chapter leaves. `edit` is added to the end of its `parameters` cell.

    If `shown` is a dict, it receives the look of each numbered figure and table.
    """
    names = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
        for number, cell in enumerate(notebook(name).cells):
            where = f"{name}, cell {number}"
            if cell.cell_type == "code":
                value = _execute(f"{cell.source}\n{edit}" if "parameters" in tags(cell) else cell.source, where, names)
                if shown is not None and label(cell):
                    shown[label(cell)] = _appearance(value)
                pyplot.close("all")
            for expression in expressions(cell):
                _execute(expression, f"{where}: {expression}", names)
    return SimpleNamespace(**names)


def _without_times(data, *arguments, table=page.table, **options):
    """Make a table as a chapter does, but without its rows and columns of seconds or milliseconds."""
    kept = tuple(["seconds" not in str(name).lower() for name in axis] for axis in data.axes)
    return table(data.loc[kept], *arguments, **options)


def unmoved(name, small="", edit=""):
    """Run a chapter small, before and after an edit. Return the figures and tables that stayed the same.

    The edit doubles the price of gas, removes coal and changes the radii. `small` and `edit` add to the usual code.
    Times are left out of the tables, since they move by themselves.
    """
    before, after = {}, {}
    with patch.object(course, "table", _without_times), patch.object(page, "table", _without_times):
        run(name, f"{SMALL}\n{small}", before)
        run(name, f"{SMALL}\n{small}\n{EDIT}\n{edit}", after)
    assert before
    return {shown for shown in before if before[shown] == after[shown]}

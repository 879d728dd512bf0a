"""The directive `{assignment} NUMBER`: that assignment as a sample student gets it, and a link to the notebook."""

from typing import Any

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

STUDENT = "sample"


class Assignment(SphinxDirective):
    """Shows the text and the numbers, and never a solution."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        from energydro.course.assignments import notebooks, sheets

        number = int(self.arguments[0])
        sheet, name = sheets.draw(number, STUDENT)[0], notebooks.file_name(number, STUDENT)
        address = "../" * self.env.docname.count("/") + f"assignments/{name}"
        lines = [sheet.story, "", "```python", *(f"{key} = {value!r}" for key, value in sheet.data.items()), "```", ""]
        lines += [f"{place}. {each.text} *({each.points})*" for place, each in enumerate(sheet.questions, 1)]
        lines += ["", f'<p class="screen-only"><a href="{address}" download>Download this sample as a notebook</a></p>']
        holder = nodes.container()
        self.state.nested_parse(StringList(lines), self.content_offset, holder)
        return [holder]


def _write(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: Any) -> None:
    if "assignments/assignment-" in context.get("body", ""):
        from energydro.course.assignments import notebooks, sheets

        (folder := app.outdir / "assignments").mkdir(exist_ok=True)
        for number in range(1, len(sheets.ASSIGNMENTS) + 1):
            (folder / notebooks.file_name(number, STUDENT)).write_text(notebooks.notebook(number, STUDENT), "utf-8")


def setup(app: Sphinx) -> None:
    """Register the directive."""
    app.add_directive("assignment", Assignment)
    app.connect("html-page-context", _write)

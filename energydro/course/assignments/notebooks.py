"""Write a student's notebook, and read the answers back without running any of it."""

import ast
import hashlib
import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from energydro.course.assignments.sheets import draw, identifier
from energydro.errors import InputError
from energydro.io.decoding import read_bytes

MOST_BYTES = 50_000_000
HOW = """**Read first:** {reading}. **Points:** {points}.

Run the next two cells, and leave them as they are. Under each question, work in the empty cell, and add more if you
like. Then replace the dots in `answer(1, ...)` by a number or an expression, and run that cell: it prints what will be
marked. Give at least five significant digits. Save the notebook with its outputs, and hand in this file."""
HEAD = """assignment = {number}
student = {student!r}
sheet = {code!r}


def answer(question, value):
    print(f"Answer {{question}}:", "none yet" if value is ... else float(value))"""
_CALL = re.compile(r"^answer\(\s*(\d{1,2})\s*,(.*)\)\s*(?:#.*)?$", re.M)
_PRINTED = re.compile(r"^Answer (\d{1,2}): (\S+)\s*$", re.M)
_SETTING = re.compile(r"^(assignment|student|sheet) *= *(.{1,1000})$", re.M)


@dataclass(frozen=True)
class Submission:
    """Whose notebook this is, and by question a number or the reason why there is none."""

    assignment: int
    student: str
    code: str
    answers: dict[int, float | str]


def file_name(number: int, student: str) -> str:
    """Return a name that is safe on any system, and differs for each student."""
    safe = re.sub(r"[^\w.@-]+", "_", student, flags=re.A)[:60]
    tag = "" if safe == student else "-" + hashlib.sha256(student.casefold().encode()).hexdigest()[:6]
    return f"assignment-{number}-{safe}{tag}.ipynb"


def notebook(number: int, student: str, key: str = "") -> str:
    """Return the text of a student's ``.ipynb`` file."""
    sheet, code = draw(number, student, key)
    how = HOW.format(reading=sheet.reading, points=sum(question.points for question in sheet.questions))
    parts = [
        ("markdown", f"# Assignment {number}: {sheet.title}\n\n{how}"),
        ("code", HEAD.format(number=number, student=identifier(student), code=code)),
        ("code", "\n".join(f"{name} = {value!r}" for name, value in sheet.data.items())),
        ("markdown", sheet.story),
    ]
    for place, question in enumerate(sheet.questions, 1):
        worth = f"{question.points} point{'s' * (question.points > 1)}"
        parts += [("markdown", f"## Question {place} ({worth})\n\n{question.text}")]
        parts += [("code", ""), ("code", f"answer({place}, ...)")]
    cells: list[dict[str, Any]] = [
        {"cell_type": kind, "id": f"cell-{place}", "metadata": {}, "source": source}
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        for place, (kind, source) in enumerate(parts)
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return json.dumps(
        {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}, indent=1
    )


def _text(part: Any) -> str:
    return "".join(part).replace("\r\n", "\n")


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None


def _answers(source: str, outputs: list[dict[str, Any]]) -> dict[int, float | str]:
    """Return a cell's answers. A number in the code counts as it stands, and an expression as it was last printed."""
    printed = "\n".join(_text(output.get("text", "")) for output in outputs)
    found: dict[int, float | str] = {}
    for question, text in _PRINTED.findall(printed) if "answer(" in source else ():
        if (value := _number(text)) is not None:
            found[int(question)] = value
    for question, argument in _CALL.findall(source):
        if (value := _number(argument)) is not None:
            found[int(question)] = value
        elif argument.strip() == "...":
            found.pop(int(question), None)
        elif int(question) not in found:
            failed = any(output.get("output_type") == "error" for output in outputs)
            found[int(question)] = "its cell failed" if failed else "its cell was not run"
    return {
        k: "it is not a finite number" if isinstance(v, float) and not math.isfinite(v) else v for k, v in found.items()
    }


def read_submission(path: Path) -> Submission:
    """Read a notebook as data. Raise `InputError`, without the file's path, if it is no assignment."""
    settings: dict[str, Any] = {}
    answers: dict[int, float | str] = {}
    content = read_bytes(path, MOST_BYTES)
    try:
        for cell in (cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"):
            source = _text(cell["source"])
            if not settings and len(found := dict(_SETTING.findall(source))) == 3:
                settings = {name: ast.literal_eval(text) for name, text in found.items()}
            for question, value in _answers(source, cell.get("outputs", [])).items():
                if isinstance(value, float) or question not in answers:
                    answers[question] = value
    except (ValueError, SyntaxError, KeyError, TypeError, AttributeError, RecursionError, MemoryError):
        raise InputError("it is not a notebook that can be read.") from None
    if [type(settings.get(name)) for name in ("assignment", "student", "sheet")] != [int, str, str]:
        raise InputError("its first cell, which names the student and the sheet, is missing or was changed.")
    return Submission(settings["assignment"], identifier(settings["student"]), settings["sheet"], answers)

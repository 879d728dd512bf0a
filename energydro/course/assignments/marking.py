"""Mark a folder of notebooks. Every file and every student of the roster gets a row."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from energydro.course.assignments.notebooks import Submission, read_submission
from energydro.course.assignments.sheets import draw
from energydro.errors import InputError
from energydro.progress import progress

LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini")


def _marked(submission: Submission, number: int, key: str) -> dict[str, Any]:
    if submission.assignment != number:
        return {"status": "other assignment", "remarks": f"This is assignment {submission.assignment}."}
    sheet, code = draw(number, submission.student, key)
    if submission.code != code:
        return {"status": "other sheet", "remarks": "It was written with another key, or for another identifier."}
    row: dict[str, Any] = {"status": "marked", "total": 0}
    remarks = []
    for place, question in enumerate(sheet.questions, 1):
        answer, points = submission.answers.get(place, "there is no answer"), 0
        if isinstance(answer, str):
            remarks.append(f"Question {place}: {answer}.")
        else:
            solution = float(question.solution())
            points = question.points * question.accepts(answer, solution)
            row |= {f"answer {place}": answer, f"solution {place}": float(f"{solution:.7g}")}
        row |= {f"points {place}": points, "total": row["total"] + points}
    return row | {"remarks": " ".join(remarks)}


def mark(number: int, folder: Path, key: str = "", roster: Sequence[str] = ()) -> pd.DataFrame:
    """Return the marks. A row has a ``total`` only if its file could be marked, and its ``status`` says why not."""
    questions = draw(number, "anyone", key)[0].questions
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Unpack the submissions into one.")
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if not path.is_dir())
    files = [name for name in names if not any(part.startswith(".") or part in LITTER for part in name.parts)]
    if not files and not roster:
        raise InputError(f"{folder} holds no files.")
    rows = []
    with progress("Marking", len(files), "file") as bar:
        for file in files:
            row: dict[str, Any] = {"student": "", "file": file.as_posix()}
            try:
                submission = read_submission(folder / file)
            except InputError as error:
                rows.append(row | {"status": "unreadable", "remarks": f"Not marked: {error}"})
            else:
                rows.append(row | {"student": submission.student} | _marked(submission, number, key))
            bar.update()

    listed = {student.casefold() for student in roster}
    handed_in = Counter(row["student"].casefold() for row in rows if row["status"] == "marked")
    for row in (row for row in rows if row["status"] == "marked"):
        if handed_in[row["student"].casefold()] > 1:
            row["status"] = "duplicate"
        elif roster and row["student"].casefold() not in listed:
            row["status"] = "not on the roster"
    seen = {row["student"].casefold() for row in rows}
    rows += [{"student": student, "status": "missing"} for student in roster if student.casefold() not in seen]

    places = range(1, len(questions) + 1)
    whole = ["total", "out of", *(f"points {place}" for place in places)]
    detail = [f"{kind} {place}" for place in places for kind in ("answer", "solution")]
    table = pd.DataFrame(rows, columns=["student", "status", *whole, "remarks", "file", *detail])
    table["out of"] = sum(question.points for question in questions)
    table = table.sort_values("student", key=lambda names: names.str.casefold(), kind="stable", ignore_index=True)
    return table.astype(dict.fromkeys(whole, "Int64"))

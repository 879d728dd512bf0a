"""Numbers and tables as a page shows them, alike in the book and in JupyterLab."""

import html
import os
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from energydro.errors import is_number

Format = int | str
MINUS, DASH = "\N{MINUS SIGN}", "\N{EN DASH}"


@dataclass(frozen=True, repr=False)
class Html:
    """A piece of a page, and the plain text that stands for it in a terminal."""

    html: str
    text: str

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        return self.text


def building() -> bool:
    """Tell whether the chapter is being run for the book, and not in a reader's notebook."""
    return os.environ.get("ENERGYDRO_BUILDING") == "1"


def number(value: Any, digits: Format = 0) -> str:
    """Return a number to so many decimals (-1 rounds to tens), or by a format such as ``".1%"``.

    A zero has no sign, and a pair of a mean and a half-width becomes "12 ± 3".
    """
    if isinstance(value, tuple):  # an estimate with the half-width of its interval
        unsigned = digits.lstrip("+") if isinstance(digits, str) else digits
        return f"{number(value[0], digits)} ± {number(value[1], unsigned)}"
    if pd.isna(value):
        return DASH
    if np.isinf(value):
        return "∞" if value > 0 else f"{MINUS}∞"
    text = format(value, digits) if isinstance(digits, str) else f"{round(float(value), digits):,.{max(digits, 0)}f}"
    if not any(digit in text for digit in "123456789"):
        text = text.lstrip("+-")
    return text.replace("-", MINUS)


def listing(names: Any) -> str:
    """Return names as a phrase: "gas, coal and wind"."""
    *first, last = [str(name) for name in names] or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def _usual_digits(column: pd.Series) -> int:
    values = np.array([abs(value) for value in column if is_number(value) and np.isfinite(value)], dtype=float)
    if (values == values.round()).all():
        return 0
    return int(np.clip(2 - np.floor(np.log10(values.max())), 0, 4))


def _chosen(formats: Any, name: Hashable) -> Format | None:
    if not isinstance(formats, Mapping):
        return formats
    parts = (name, *reversed(name)) if isinstance(name, tuple) else (name,)
    return next((formats[part] for part in parts if part in formats), None)


def _cell(value: Any, digits: Format) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if is_number(value):
        return number(value, 0 if isinstance(value, Integral) and isinstance(digits, int) and digits > 0 else digits)
    return DASH if value is None or value is pd.NA else str(value)


def table(
    data: pd.DataFrame | pd.Series,
    digits: Format | Mapping[Any, Format] | None = None,
    *,
    rows: Mapping[Any, Format] | None = None,
    index: bool = True,
    math: bool = False,
) -> Html:
    """Return a rounded table that scrolls sideways on a narrow screen. All names stay text.

    Parameters
    ----------
    digits
        Decimals, or a format such as ``".1%"``: one for all, or by column (any level of its name will do).
        By default the largest number of a column gets three significant digits, and whole numbers stay whole.
    rows
        The same by row. It overrides `digits`.
    index
        Whether to show the rows' names.
    math
        Whether to typeset text between dollar signs. Never set it for names from a user's tables.
    """
    frame = data.to_frame("" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    by_row = [_chosen(rows, name) for name in frame.index]
    columns, wordy = {}, []
    for position, (name, column) in enumerate(frame.items()):
        by_column = _chosen(digits, name)
        usual = _usual_digits(column) if by_column is None else by_column
        columns[position] = [_cell(v, usual if own is None else own) for v, own in zip(column, by_row, strict=True)]
        if any(isinstance(value, str) and sum(map(str.isalpha, value)) > 3 for value in column):
            wordy.append(position)
    text = pd.DataFrame(columns, index=frame.index).set_axis(frame.columns, axis="columns")
    classes = "result-table" if math else "result-table tex2jax_ignore mathjax_ignore"
    markup = _markup(text, wordy, index)
    if math and building():  # JupyterLab looks for dollar signs, and the book for this class
        markup = re.sub(r"\$([^$<]+)\$", r'<span class="math notranslate">\\(\1\\)</span>', markup)
    return Html(f'<div class="{classes}" style="overflow-x: auto">{markup}</div>', text.to_string(index=index))


def _runs(labels: pd.Index, level: int) -> list[tuple[str, int]]:
    """Return each label at a level with the number of places that it spans: 0 where an earlier one covers it."""
    keys = [key[: level + 1] if labels.nlevels > 1 else (key,) for key in labels]
    spans, start = [0] * len(keys), 0
    for place, key in enumerate(keys):
        if key != keys[start] or level == labels.nlevels - 1:
            start = place
        spans[start] += 1
    return [(html.escape(str(key[-1])), span) for key, span in zip(keys, spans, strict=True)]


def _markup(text: pd.DataFrame, wordy: list[int], index: bool) -> str:
    def kind(position: int) -> str:
        return 'class="words" style="text-align: left"' if position in wordy else 'class="figures"'

    stubs = [_runs(text.index, level) for level in range(text.index.nlevels if index else 0)]
    head, body = [], []
    for level in range(text.columns.nlevels):
        last = level == text.columns.nlevels - 1
        corner = [html.escape(str(name)) if last and name is not None else "" for name in text.index.names]
        cells = [f'<th class="words">{name}</th>' for name in corner[: len(stubs)]]
        for position, (name, span) in enumerate(_runs(text.columns, level)):
            if span:
                look = kind(position) if last else 'class="spanning"'
                cells.append(f'<th scope="col" colspan="{span}" {look}>{name}</th>')
        head.append(f"<tr>{''.join(cells)}</tr>")
    for row, values in enumerate(text.itertuples(index=False, name=None)):
        names = (stub[row] for stub in stubs)
        cells = [f'<th scope="row" rowspan="{span}" class="words">{name}</th>' for name, span in names if span]
        cells += [f"<td {kind(position)}>{html.escape(value)}</td>" for position, value in enumerate(values)]
        body.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><thead>{''.join(head)}</thead><tbody>{''.join(body)}</tbody></table>"

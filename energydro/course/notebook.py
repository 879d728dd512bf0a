"""Set up a chapter's kernel, and show figures in it."""

import base64
import html
import io
from typing import Any

import numpy as np
import pandas as pd

from energydro import cache
from energydro.course.page import Html, building
from energydro.course.profile import Profile, current


def setup() -> Profile:
    """Turn on the cache of results, give figures and tables the book's look, and return the profile of sizes."""
    from IPython.core.getipython import get_ipython
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.text import Text

    from energydro.plot import style

    cache.enable()
    shell: Any = get_ipython()
    if shell:
        shell.run_line_magic("matplotlib", "inline")
        pyplot.uninstall_repl_displayhook()  # it would draw each figure once more, for a window that is not there
        shell.display_formatter.formatters["image/png"].for_type(Figure, _picture)
        for part in (Axes, Legend, Text):  # a cell that ends with one of these shows its figure, and no more
            shell.display_formatter.ipython_display_formatter.for_type(part, lambda _: None)
        # Pandas would otherwise hand text between dollar signs to MathJax.
        pd.set_option("display.html.use_mathjax", False)
    style.use()
    pd.set_option("display.precision", 3)
    np.set_printoptions(precision=4, suppress=True, legacy="1.25")
    return current()


def _picture(figure: Any) -> tuple[str, dict[str, int]]:
    from matplotlib import pyplot

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200, bbox_inches="tight", pad_inches=0.06)
    pyplot.close(figure)  # or a cell that ends with its figure would show it twice
    pixels = int.from_bytes(image.getvalue()[16:20])
    return base64.b64encode(image.getvalue()).decode(), {"width": pixels // 2}


def interactive(markup: str, height: int = 600) -> Html:
    """Return HTML whose scripts may use the global `Plotly`, with no network.

    The book loads one copy of Plotly for the page. A notebook gets a frame, `height` pixels high, with its own.
    """
    text = "An interactive figure: run this cell to see it."
    if building():
        return Html(f'<div class="interactive">{markup}</div>', text)
    from plotly.offline import get_plotlyjs

    document = f'<script>{get_plotlyjs()}</script><body style="font-family: sans-serif; background: white">{markup}'
    size = f"width: 100%; height: {height}px; border: 0"
    return Html(f'<div><iframe srcdoc="{html.escape(document)}" style="{size}"></iframe></div>', text)


def plotly(figure: Any) -> Html:
    """Return a Plotly figure that works with no network."""
    config = {"displayModeBar": False, "responsive": True}
    height = int(figure.layout.height or 450)
    markup = figure.to_html(include_plotlyjs=False, full_html=False, config=config, default_height=f"{height}px")
    return interactive(markup, height + 30)

"""One look for all figures: sizes, fonts, and a fixed colour for each thing that recurs.

The colours come from Okabe and Ito's and Paul Tol's palettes for colour-blind readers. Things of one family
(two kinds of coal, a strategy under two references) share a hue and differ in lightness.
"""

import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib import pyplot
from matplotlib.figure import Figure

from energydro.methods.quantities import CAPTURE, WITH_CAPTURE

INK, MUTED, FAINT = "#1f2933", "#6b7580", "#e3e7eb"
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#aa4499", "#56b4e9"
CYCLE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, "#332288", "#999933", "#882255", MUTED)
BOX, BOX_EDGE = "#dcd8f0", "#332288"  # for costs: no technology has these
WIDTH = 7.2  # inches: the text column of the book

GROUPS = {
    "Hydro dam": "#1b4480",
    "Hydro dam (new)": "#5b84c4",
    "Run-of-river": "#56b4e9",
    "Run-of-river (new)": "#b9e1f7",
    "Wind": GREEN,
    "Solar PV": "#f0d442",
    "Geothermal": "#882255",
    "Cogeneration": "#cc79a7",
    "Gas (CCGT)": RED,
    "Coal (U-S)": "#333333",
    "Coal (IGCC)": "#8c8c8c",
    "Nuclear": "#999933",
}
STRATEGIES = {
    "Deterministic": MUTED,
    "Worst-case": "#222222",
    "Robust": PURPLE,
    "Stochastic": RED,
    "Stochastic-U": RED,
    "Stochastic-L": ORANGE,
    "DRO": BLUE,
    "DRO-U": BLUE,
    "DRO-L": SKY,
}
DISTRIBUTIONS = {"uniform": "#332288", "lognormal": "#cc6677", "triangular": "#44aa99"}
FLOWS = {
    "Electricity": BLUE,
    "Gas": RED,
    "Coal": "#333333",
    "Petrol": "#997700",
    "Diesel": "#663333",
    "Heating oil": "#882255",
    "Waste": "#999933",
    "Wood": "#117733",
    "Hydrogen": PURPLE,
    "Ambient heat": "#44aa99",
    "Solar heat": "#f0d442",
    "District geothermal heat": "#cc79a7",
    "Power plants": BLUE,
    "Boilers": ORANGE,
    "Heat pumps": ORANGE,
    "Fuel making": PURPLE,
    "Heat and fuel making": ORANGE,
    "Imports": "#ddcc99",
    "Electricity imports": "#ddcc99",
    "Imported electricity": "#c9b26b",
    "Exports": "#997700",
    "Storage": "#7b5cd6",
    "Demand": INK,
    "Lights and appliances": "#aab2ba",
    "Transport": "#8c6d5a",
    "Losses": FAINT,
    "Unserved": "#ff1744",
}
_FIXED = {name.casefold(): value for name, value in (GROUPS | STRATEGIES | DISTRIBUTIONS | FLOWS).items()}
_FAMILIES = {name.casefold(): value for name, value in (STRATEGIES | DISTRIBUTIONS).items()}
_SPARE = ("#117733", "#ee8866", "#aa4499", "#77aadd", "#bbcc33", "#663333", "#ffaabb", "#225555", "#99ddff", "#997700")

RC: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.6),
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "font.family": "DejaVu Sans",  # ships with Matplotlib, so figures are alike on every machine
    "font.size": 9.5,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=CYCLE),
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.7,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "hatch.linewidth": 0.7,
    "image.cmap": "cividis",
}


def use() -> None:
    """Make this style Matplotlib's default."""
    mpl.rcParams.update(RC)


@contextmanager
def styled() -> Iterator[None]:
    """Use this style within a block or a function, and leave Matplotlib's settings as they were."""
    # Not rc_context: it would also undo the interactive mode that a notebook turns on at its first figure.
    before = {key: mpl.rcParams[key] for key in RC}
    use()
    try:
        yield
    finally:
        mpl.rcParams.update(before)


@styled()
def subplots(rows: int = 1, columns: int = 1, *, height: float = 3.6, **options: Any) -> tuple[Figure, Any]:
    """Return a pyplot figure as wide as the page and its axes, in this style. `height` is in inches."""
    return pyplot.subplots(rows, columns, figsize=(WIDTH, height), **options)


def colour(name: object) -> str:
    """Return the colour of a technology group, flow, strategy or distribution. Other names get a stable one too."""
    key = text(name).removesuffix(WITH_CAPTURE).casefold()
    family = re.split(r"[\s(,]", key, maxsplit=1)[0]  # "DRO-U (0.084)" is a DRO-U plan
    return _FIXED.get(key) or _FAMILIES.get(family) or _SPARE[zlib.crc32(key.encode()) % len(_SPARE)]


def colours(names: Iterable[object]) -> list[str]:
    """Return the colours of names that share a figure. Unknown names get different ones while any is left."""
    chosen: list[str] = []
    for name in names:
        own = colour(name)
        if own in _SPARE and own in chosen and text(name).casefold() not in _FIXED:
            own = next((spare for spare in _SPARE if spare not in chosen), own)
        chosen.append(own)
    return chosen


def hatch(name: object) -> str | None:
    """Return the pattern that marks a group of plants with carbon capture, or None for any other."""
    return "////" if CAPTURE.search(str(name)) else None


def text(name: object) -> str:
    """Return any label as tidy text: ``("DRO-U", 0.08400001)`` becomes "DRO-U, 0.084"."""
    if isinstance(name, tuple):
        return ", ".join(filter(None, map(text, name)))
    if isinstance(name, float | np.floating):
        return f"{name:,.0f}" if abs(float(name)) >= 1000 else f"{name:.4g}"
    return str(name)


def label(name: object) -> str:
    """Return a label that Matplotlib draws as it stands: never as mathematics, never hidden from a legend."""
    plain = text(name).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain

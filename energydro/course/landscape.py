"""The map of the island's expected cost over all its plans."""

import numpy as np
from matplotlib.axes import Axes

from energydro.course import island
from energydro.plot import style

BACKED = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}  # keeps a label legible on lines and hatching


def draw_landscape(ax: Axes, probabilities: np.ndarray, most_gas: float = 0) -> Axes:
    """Draw contours of the expected cost, and hatch the infeasible plans. ``most_gas`` lengthens the gas axis."""
    table, peak = island.scenarios(), island.LEVELS["demand"][-1]
    right, top = peak + 1, max(peak + 1, most_gas)
    wind, gas = np.meshgrid(np.arange(0, right + 0.1, 0.125), np.arange(0, top + 0.1, 0.125))
    price, demand = (table[name].to_numpy() for name in island.UNCERTAIN)
    # The cable's limit is left out here and drawn over the contours, which so reach its edge.
    needed = np.maximum(demand - wind[..., None], 0)
    running = price * needed + (island.IMPORT_PRICE - price) * np.maximum(needed - gas[..., None], 0)
    cost = island.WIND_COST * wind + island.PLANT_COST * gas + running @ probabilities

    levels = np.round(cost.min(), -1) + np.array([10, 30, 60, 100, 160, 240, 340, 460])
    ax.contourf(wind, gas, cost, [0, *levels, np.inf], colors=[(0, 0.45, 0.7, 0.4 - 0.045 * n) for n in range(9)])
    lines = ax.contour(wind, gas, cost, levels, colors=style.MUTED, linewidths=0.5)
    row, rising = np.searchsorted(gas[:, 0], peak - 1), wind[0] >= peak / 2
    places = [(np.interp(level, cost[row, rising], wind[row, rising]), gas[row, 0]) for level in levels[4:-1]]
    ax.clabel(lines, manual=places, fmt="{:,.0f}".format, fontsize=8)

    least = peak - island.CABLE
    ax.fill([0, least, 0], [0, 0, least], facecolor="white", edgecolor=style.MUTED, hatch="//", lw=0.5, zorder=2.5)
    ax.text(least / 3, least / 3.5, "Infeasible", ha="center", va="center", bbox=BACKED)
    ax.set(xlabel="Wind (TWh a year)", ylabel="Gas plant (TWh a year)", xlim=(0, right), ylim=(0, top))
    ax.set(xticks=np.arange(0, right, 2), yticks=np.arange(0, top, 2))
    ax.grid(visible=False)
    return ax

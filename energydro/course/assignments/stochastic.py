"""The assignments on stochastic programming, with their solutions."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import energydro
from energydro.course.assignments.questions import Dice, Question, Sheet
from energydro.solver.program import Floats


def two_stages(dice: Dice) -> Sheet:
    """Load blocks, the VSS and the EVPI."""
    wind, plant, gas, imports = dice.whole(80, 95), dice.whole(18, 28), dice.whole(85, 105), dice.whole(220, 300)
    demands = np.cumsum([dice.whole(4, 9), dice.whole(2, 5), dice.whole(2, 5), dice.whole(2, 5)])
    shares = [dice.whole(10, 15), dice.whole(35, 50), 0, dice.whole(3, 7)]
    shares[2] = 100 - sum(shares)
    p, factor = np.array(shares) / 100, dice.whole(130, 190) / 100
    blocks, needed, mean = np.diff(demands, prepend=0), np.cumsum(p[::-1])[::-1], p @ demands
    options = np.array([np.full(4, wind), plant + gas * needed, imports * needed])
    best = blocks @ options.min(axis=0)
    of_mean = wind * mean + imports * p @ np.maximum(demands - mean, 0)  # wind is cheapest for a certain demand
    return Sheet(
        "Planning in two stages",
        "Introduction; The energy model; Two-stage programming",
        "An island builds wind farms and gas plants, and then learns its demand: one of `demands` (TWh a year), with "
        "the `probabilities`. The capacity to deliver 1 MWh a year costs `wind_cost` or `plant_cost` CHF a year. Wind "
        "runs for nothing, and a MWh from gas costs `gas_price`. Any amount can be imported at `import_price`. "
        "A surplus is worth nothing. Give costs in MCHF a year.",
        {"wind_cost": wind, "plant_cost": plant, "gas_price": gas, "import_price": imports}
        | {"demands": demands.tolist(), "probabilities": p.tolist(), "gas_factor": factor},
        [
            Question("Plan for the mean demand. What is the expected cost of that plan?", 2, lambda: of_mean),
            Question("What is the least expected cost of any plan?", 3, lambda: best),
            Question("What is the value of the stochastic solution?", 1, lambda: of_mean - best),
            Question("What is the expected value of perfect information?", 2, lambda: best - wind * mean),
            Question(
                "Now take the Swiss model of `energydro`. What is the objective of the deterministic plan if the "
                "price of gas (`price.NG`) is `gas_factor` times its forecast?",
                2,
                lambda: energydro.solve_deterministic(scenario={"price.NG": factor}).objective,
                5e-4,
            ),
        ],
    )


def cuts_and_scenarios(dice: Dice) -> Sheet:
    """Two iterations of Benders decomposition, and a reduction."""
    build, imports = dice.whole(40, 70), dice.whole(180, 260)
    demands = np.array(sorted(dice.distinct(10, 99, 9)))
    trial, most = int(demands[2]) + 0.5, 100

    def cut(x: float) -> Floats:
        above = demands > x
        return imports * np.array([demands @ above, -above.sum()]) / len(demands)

    def master() -> float:
        constants, slopes = np.transpose([cut(trial), cut(demands[-2] + 0.5)])
        return linprog([build, 1], np.c_[slopes, -np.ones(2)], -constants, bounds=[(0, most), (0, None)]).fun

    def distance(kept: tuple[int, ...]) -> float:
        return float(np.abs(demands[:, None] - kept).min(axis=1).mean())

    return Sheet(
        "Cuts and scenarios",
        "Benders decomposition; Scenario reduction",
        "A town builds a capacity $x$ of up to 100 GWh a year, at `build_cost` thousand CHF for each. It then meets "
        "one of the equally likely `demands` (GWh), and imports what is missing at `import_price` thousand CHF a GWh. "
        "Benders decomposition writes $\\theta \\ge 0$ for the expected cost of the imports, and adds one cut "
        "$\\theta \\ge a + b\\,x$ in each iteration. Give costs in thousand CHF a year.",
        {"build_cost": build, "import_price": imports, "demands": demands.tolist()}
        | {"first_trial": trial, "second_trial": float(demands[-2] + 0.5)},
        [
            Question("What is the slope $b$ of the cut at `first_trial`?", 1, lambda: cut(trial)[1]),
            Question("What is its constant $a$?", 1, lambda: cut(trial)[0]),
            Question("Add the cut at `second_trial`. Which lower bound does the master now give?", 3, master),
            Question(
                "What is the true least expected cost?",
                1,
                lambda: min(build * x + imports * np.maximum(demands - x, 0).mean() for x in demands),
            ),
            Question(
                "Keep two of the demands by forward selection. What is the Wasserstein distance from all nine, in GWh?",
                2,
                lambda: min(distance((demands[4], other)) for other in demands),
            ),
            Question(
                "What is the least distance that any two of them attain?",
                2,
                lambda: min(map(distance, combinations(demands, 2))),
            ),
        ],
    )


def promises(dice: Dice) -> Sheet:
    """A guarantee, a paired test and the Swiss box."""
    width, years, risk = dice.whole(40, 90), dice.whole(8, 30), dice.whole(2, 10) / 100
    first = np.array([dice.whole(7_000, 11_000) for _ in range(12)])
    second = first + np.array([dice.whole(-150, 350) for _ in range(12)])
    seen, radius = [factor / 100 for factor in dice.distinct(70, 150, 4)], dice.whole(4, 12)
    table = pd.DataFrame({"price.NG": seen})
    return Sheet(
        "Promises and tests",
        "Wasserstein balls without a grid; Guarantees from data; Out-of-sample performance",
        "A price lies in a range that is `width` CHF/MWh wide, and you have `years` independent observations of it. "
        "Two plans were run in the same twelve scenarios, and cost `costs_a` and `costs_b` (MCHF a year). For the "
        "Swiss questions, use `energydro`. `gas_factors` are four equally likely factors on the price of gas "
        "(`price.NG`), and all else is nominal. Leave the solver's gap at its default.",
        {"width": width, "years": years, "beta": risk, "costs_a": first.tolist(), "costs_b": second.tolist()}
        | {"gas_factors": seen, "radius": radius},
        [
            Question(
                "Which radius, in CHF/MWh, does the finite-sample guarantee ask for, if the promise may fail with the "
                "probability `beta`?",
                2,
                lambda: width / np.sqrt(years) * (0.5 + np.sqrt(np.log(1 / risk) / 2)),
            ),
            Question(
                "What is the half-width of the paired 95% interval for the difference of the plans' mean costs? "
                "Student's quantile for 11 degrees of freedom is 2.201.",
                2,
                lambda: 2.201 * np.std(second - first, ddof=1) / np.sqrt(12),
            ),
            Question(
                "What is the objective of the Swiss stochastic plan for the four gas prices, in MCHF a year?",
                3,
                lambda: energydro.solve_stochastic(distribution=table).objective,
                5e-4,
            ),
            Question(
                "And that of the DRO plan on the box, if the price may move by `radius` CHF/MWh on average? Mind the "
                "unit of the package's radius.",
                3,
                lambda: energydro.solve_dro(reference=table, radius=radius / 1000, support="box").objective,
                5e-4,
            ),
        ],
    )

"""The assignments on uncertainty sets and ambiguity sets, with their solutions."""

import numpy as np
from scipy import stats
from scipy.optimize import linprog

from energydro.course.assignments.questions import Dice, Question, Sheet
from energydro.solver.ambiguity import AmbiguitySet, ChiSquared, KullbackLeibler, MeanCVaR, Wasserstein


def reserves(dice: Dice) -> Sheet:
    """Robust counterparts and chance constraints."""
    prices, spreads = np.array(sorted(dice.distinct(55, 80, 5))), np.array(sorted(dice.distinct(10, 45, 5))[::-1])
    budget, mean, sd = dice.whole(12, 28) / 10, dice.whole(300, 900), dice.whole(15, 60)
    alpha, variables = dice.whole(2, 8) / 100, dice.whole(2, 6)

    def counterpart() -> float:
        rows, bounds = np.c_[np.diag(spreads), -np.ones(5), -np.eye(5)], [(0, 6)] * 5 + [(0, None)] * 6
        return linprog([*prices, budget, *[1] * 5], rows, np.zeros(5), [[1] * 5 + [0] * 6], [10], bounds).fun

    return Sheet(
        "Budgets and reserves",
        "Robust counterparts; Chance constraints",
        "A utility buys 10 TWh from five suppliers, at most 6 from each. Their prices are `prices`, and each may rise "
        "by up to its entry in `deviations` (CHF/MWh). It also serves a peak demand with the mean `peak_mean` and the "
        "standard deviation `peak_sd` (MW), which may exceed its capacity with the probability `alpha` at most.",
        {"prices": prices.tolist(), "deviations": spreads.tolist(), "budget": budget}
        | {"peak_mean": mean, "peak_sd": sd, "alpha": alpha, "variables": variables},
        [
            Question(
                "It buys 2 TWh from each. What is the most that this can cost, in MCHF, within the `budget` of "
                "uncertainty?",
                2,
                lambda: 2 * prices.sum() + 2 * spreads @ (budget - np.arange(5)).clip(0, 1),
            ),
            Question("What is the least such cost of any purchase?", 3, counterpart),
            Question(
                "Which reserve above the mean, in MW, does it need if the demand is normal?",
                1,
                lambda: sd * stats.norm.isf(alpha),
                5e-3,
            ),
            Question("And if it knows only the two moments?", 2, lambda: sd * np.sqrt((1 - alpha) / alpha)),
            Question(
                "Its full model is convex, with `variables` decisions. By the theorem on the scenario approach, what "
                "is the least number of scenarios that makes it 95% sure to meet `alpha`?",
                2,
                lambda: next(n for n in range(variables, 10**4) if stats.binom.cdf(variables - 1, n, alpha) <= 0.05),
                0,
            ),
        ],
    )


def contracts(dice: Dice) -> Sheet:
    """Moment sets and divergence balls."""
    price, spot, mean, sd = dice.whole(18, 30), dice.whole(75, 120), dice.whole(150, 250), dice.whole(25, 50)
    demands = np.array(sorted(dice.distinct(100, 300, 8)))
    signed, radius, level = int(demands[3]), dice.whole(5, 30) / 100, dice.whole(55, 72) / 100
    equal, k = np.full(8, 1 / 8), (spot - price) / price

    def worst(ambiguity: AmbiguitySet, q: float = signed) -> float:
        costs = price * q + spot * np.maximum(demands - q, 0.0)
        return float(ambiguity.worst_case(costs) @ costs)

    return Sheet(
        "Gas contracts",
        "Moment sets; Divergence balls and risk measures",
        "A city signs for gas at `contract_price`, and pays for all of it. It buys any more that it needs at "
        "`spot_price` (both CHF/MWh). In the first two questions it knows only the `mean` and the standard deviation "
        "`sd` of its demand (GWh). In the others it has signed for `signed` GWh, and its reference distribution is the "
        "equally likely `demands`. Give costs in thousand CHF, with the contract.",
        {"contract_price": price, "spot_price": spot, "mean": mean, "sd": sd}
        | {"demands": demands.tolist(), "signed": signed, "radius": radius, "level": level},
        [
            Question(
                "For how many GWh should it sign, to have the least worst-case expected cost?",
                2,
                lambda: mean + sd / 2 * (np.sqrt(k) - 1 / np.sqrt(k)),
            ),
            Question(
                "What is the worst-case expected cost if it signs for the mean?",
                2,
                lambda: price * mean + spot * sd / 2,
            ),
            Question("What is the CVaR of its cost at the `level`?", 2, lambda: worst(MeanCVaR(equal, level, 1))),
            Question(
                "What is its worst-case expected cost in the chi-squared ball of this `radius`?",
                2,
                lambda: worst(ChiSquared(equal, radius)),
            ),
            Question("And in the Kullback-Leibler ball?", 2, lambda: worst(KullbackLeibler(equal, radius))),
        ],
    )


def transport(dice: Dice) -> Sheet:
    """Wasserstein balls, on a grid and on the range."""
    seen = np.array(sorted([*dice.distinct(22, 48, 2), *dice.distinct(52, 72, 2), dice.whole(76, 95)]))
    grid, power, most, contract = np.array([20, 50, 110]), dice.whole(78, 92), dice.whole(6, 9), dice.whole(72, 77)
    distance = np.abs(seen[:, None] - grid).astype(float)
    least = float(distance.min(axis=1).mean())
    radius = int(np.ceil(least)) + dice.whole(2, 6)

    def worst(points: np.ndarray, signed: float = 0) -> float:
        gas = min(most, 10 - signed)
        costs = contract * signed + gas * np.minimum(points, power) + (10 - signed - gas) * power
        return Wasserstein(np.abs(seen[:, None] - points).astype(float), radius).weigh(costs * 1.0).mean(costs)

    kinks = np.r_[seen, power]  # the cost is linear between these, so the adversary needs no other point
    return Sheet(
        "Moving probability",
        "Wasserstein DRO; Wasserstein balls without a grid",
        "A works needs 10 TWh of heat. It can make up to `gas_limit` TWh from gas, and any amount from electricity at "
        "`power_price`, and it chooses once it knows the price of gas. That lies between 20 and 110 CHF/MWh, and its "
        "reference distribution is the equally likely `gas_prices`. Distances are in CHF/MWh, and costs in MCHF. "
        "The grid is 20, 50 and 110.",
        {"gas_limit": most, "power_price": power, "gas_prices": seen.tolist()}
        | {"radius": radius, "contract_price": contract},
        [
            Question("What is the least radius at which the ball holds a distribution on the grid?", 1, lambda: least),
            Question("What is the worst-case expected cost on the grid, at this `radius`?", 3, lambda: worst(grid)),
            Question("And if the price may take any value in its range?", 3, lambda: worst(kinks)),
            Question(
                "Before it knows the price, the works may sign for any amount of heat at `contract_price`. What is "
                "the least worst-case expected cost on the whole range?",
                3,
                lambda: min(worst(kinks, signed) for signed in (0, 10 - most, 10)),
            ),
        ],
    )

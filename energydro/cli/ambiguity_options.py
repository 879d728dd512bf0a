"""The options of `energydro solve dro` that describe the ambiguity set, and the rules for its radius."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING, Any

from energydro.errors import InputError

if TYPE_CHECKING:
    from energydro.parallel import Workers
    from energydro.system import System

RULES = ("regret", "cross-validation", "disappointment")
SEARCH_NOTE = (
    "The worst points come from a search, so the objective is a lower bound on the plan's worst-case cost. "
    "The gap holds for the points found, not for the whole grid."
)


def _radius(text: str) -> float | str:
    if (word := text.strip().lower()) in ("min", *RULES):
        return word
    try:
        if math.isfinite(radius := float(text)):
            return radius
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a number, min, regret, cross-validation or disappointment, not {text!r}")


def names(text: str) -> str | list[str]:
    """Read the value of `--parameters`."""
    listed = [name.strip() for name in text.split(",") if name.strip()]
    return "all" if listed == ["all"] else listed


def add_arguments(parser: ArgumentParser) -> None:
    """Add the options to the parser of `energydro solve dro`."""
    parser.add_argument(
        "--radius",
        type=_radius,
        metavar="R|min|RULE",
        help="the Wasserstein radius, the least feasible one, or a rule: regret, cross-validation or disappointment "
        "(default: 0.084 for the paper's five parameters in the raw metric, and otherwise min)",
    )
    parser.add_argument(
        "--disappointment",
        type=float,
        metavar="S",
        help="for --radius disappointment: the share of resamples in which the plan may cost more than its objective "
        "(default 0.1)",
    )
    parser.add_argument(
        "--support",
        choices=("grid", "box"),
        default="grid",
        help="three values of each parameter, as in the paper, or its whole range (default grid)",
    )
    parser.add_argument(
        "--parameters",
        type=names,
        metavar="NAME,...|all",
        help="the uncertain parameters, such as price.NG,price.COAL "
        "(default: the columns of --observations, all with --search, all prices on the box, "
        "and otherwise the paper's five)",
    )
    parser.add_argument(
        "--metric",
        choices=("raw", "range"),
        help="measure distance in the model's own numbers, or in shares of each range "
        "(default: raw, and range with --search)",
    )
    parser.add_argument(
        "--observations",
        metavar="FILE",
        help="a CSV or Excel table to take as the reference distribution: "
        "a column for each parameter, with factors on its nominal value, or a unit: price.NG [EUR/MWh]",
    )
    parser.add_argument(
        "--search",
        action="store_true",
        help="search for the worst points of a grid too large to visit; the objective is then a lower bound",
    )


def dro_arguments(args: Namespace, system: "System", workers: "Workers") -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arguments of `solve_dro` that describe the ball, and more keys for the JSON."""
    reference: Any = args.distribution or "uniform"
    extra: dict[str, Any] = {"objective_is_lower_bound": args.search}
    if args.search:
        extra["note"] = SEARCH_NOTE
    if args.observations is not None:
        from energydro.io.observations import read_observations

        reference = read_observations(args.observations, system)
        extra["observations"] = len(reference)
    elif args.radius == "cross-validation":
        raise InputError("--radius cross-validation needs a table of observations: add --observations FILE.")
    if args.disappointment is not None and args.radius != "disappointment":
        raise InputError("--disappointment has no effect without --radius disappointment.")
    ball = {"reference": reference} | {
        name: getattr(args, name) for name in ("parameters", "metric", "search", "support")
    }
    if args.radius not in RULES:
        return ball | {"radius": args.radius}, extra

    from energydro.methods.radius import choose_radius

    shared = ("samples", "seed", "secure_supply", "gap", "time_limit", "disappointment")
    options = {name: value for name in shared if (value := getattr(args, name, None)) is not None}
    choice = choose_radius(system, rule=args.radius, workers=workers, **ball, **options)
    scores = [{"radius": float(radius), "score": float(score)} for radius, score in choice.scores.items()]
    return ball | {"radius": choice.radius}, extra | {"radius_rule": choice.rule, "radius_scores": scores}

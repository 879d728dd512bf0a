"""The grammar of the command line. It imports no numerical library, so that `--help` answers at once."""

from argparse import Action, ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from typing import Any, NoReturn

import energydro
from energydro.cli import ambiguity_options as radius
from energydro.errors import InputError, suggestion

DISTRIBUTIONS = ("uniform", "lognormal", "triangular")
_SYSTEM = "a folder of CSV tables, an .xlsx workbook or an EnergyScope .dat file"


class _Parser(ArgumentParser):
    """Reports a fault as one message, without the lines of usage."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later option must never break a script

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:].rstrip('.')}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        known, rest = super().parse_known_args(args, namespace)
        if rest:
            options = (option for action in self._actions for option in action.option_strings)
            hint = suggestion(rest[0].partition("=")[0], options) if rest[0].startswith("-") else ""
            raise InputError(f"`{self.prog}` does not take {rest[0]!r}.{hint} See `{self.prog} --help`.")
        return known, rest

    def _check_value(self, action: Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            name, choices = "".join(action.option_strings) or f"The {action.dest}", list(map(str, action.choices))
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.{suggestion(value, choices)}")


def _whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a whole number, not {text!r}") from None


def _seed(text: str) -> int:
    if not 0 <= _whole(text) < 2**32:
        raise ArgumentTypeError(f"expected a whole number from 0 to {2**32 - 1:,}, not {text}")
    return int(text)


def _number(text: str) -> float:
    try:
        if abs(value := float(text)) < float("inf"):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a number, not {text!r}")


def _number_or_min(text: str) -> float | str:
    return text if text == "min" else _number(text)


def _numbers(text: str, read: Callable[[str], float] = _number) -> list[float]:
    return [read(part) for part in text.split(",")]


def _lead_time(text: str) -> tuple[str, float]:
    name, _, years = text.rpartition("=")
    return name.strip(), _number(years)


def _pair(text: str) -> tuple[str, str, float]:
    names, equals, value = text.rpartition("=")
    first, comma, second = names.partition(",")
    if not (equals and comma):
        raise ArgumentTypeError(f"expected two parameters and a number, as in price.NG,price.COAL=0.6, not {text!r}")
    return first.strip(), second.strip(), _number(value)


def _path(text: str) -> str:
    if not text:  # a shell variable that was not set must not stand for the current folder
        raise ArgumentTypeError("the path is empty")
    return text


def parser() -> ArgumentParser:
    """Return the parser of all commands."""
    top = _Parser(prog="energydro", description=energydro.__doc__)
    top.add_argument("--version", action="version", version=f"energydro {energydro.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _book(_command(commands, "book", "Run the chapters and build the book."))
    _solve(_command(commands, "solve", "Make an investment plan by one of six strategies."))
    _simulate(_command(commands, "simulate", "Test a saved plan on fresh scenarios, or at observed prices."))
    _select(_command(commands, "select", "Rank the uncertain parameters by their effect on the plan."))
    _init(_command(commands, "init", "Write the Swiss tables, to edit into your own system."))
    _smps(_command(commands, "smps", "Solve a two-stage problem from SMPS files."))
    _network(_command(commands, "network", "Optimise a PyPSA network that has scenarios."))
    _assign(_command(commands, "assign", "Write an assignment's notebook for each student, with their own numbers."))
    _mark(_command(commands, "mark", "Mark a folder of assignments, without running them."))
    return top


def _command(commands: Any, name: str, purpose: str) -> ArgumentParser:
    return commands.add_parser(name, help=purpose[0].lower() + purpose[1:-1], description=purpose)


def _json(command: Any) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object in place of the text")


def _computing(command: ArgumentParser, out: str, plot: str | None = None) -> None:
    group = command.add_argument_group("running and output")
    group.add_argument("--seed", type=_seed, default=0, metavar="S", help="chooses any random samples (default 0)")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_whole, metavar="N", help="local cores to use (default all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at tcp://HOST:PORT")
    group.add_argument("--out", type=_path, metavar="FILE", help=out)
    if plot:
        group.add_argument("--plot", type=_path, metavar="FILE", help=f"draw {plot} as .png, .svg, .pdf or .jpg")
    _json(group)


def _system(command: ArgumentParser, default: str = "the Swiss case", policy: bool = True) -> None:
    group = command.add_argument_group("the energy system")
    group.add_argument("--data", type=_path, metavar="PATH", help=f"{_SYSTEM} (default {default})")
    about = "give two uncertain parameters this rank correlation, as in price.NG,price.COAL=0.6; may be repeated"
    group.add_argument("--correlation", type=_pair, action="append", default=[], metavar="A,B=R", help=about)
    if policy:
        group.add_argument("--carbon-price", type=_number, metavar="CHF", help="charge this for a tonne of CO2-eq.")
        group.add_argument("--emission-cap", type=_number, metavar="KT", help="allow this many kt of CO2-eq. a year")


def _sampling(command: ArgumentParser, samples: int, what: str) -> None:
    about = f"of the {what}: {', '.join(DISTRIBUTIONS)} (default uniform)"
    command.add_argument("--distribution", choices=DISTRIBUTIONS, default="uniform", metavar="D", help=about)
    about = f"the number of {what} (default {samples:,})"
    command.add_argument("--samples", type=_whole, default=samples, metavar="N", help=about)


def _stopping(command: ArgumentParser, default: str) -> None:
    group = command.add_argument_group("when to stop")
    group.add_argument("--gap", type=_number, metavar="G", help=f"the relative gap to prove (default {default})")
    group.add_argument("--time-limit", type=_number, metavar="SECONDS", help="then return the best plan so far")


def _book(command: ArgumentParser) -> None:
    about = "the sample sizes (default classroom)"
    command.add_argument("--profile", choices=("classroom", "paper"), default="classroom", help=about)
    about = "the pages land in DIR/html (default _build)"
    command.add_argument("--out", type=_path, default="_build", metavar="DIR", help=about)
    _json(command)


def _solve(command: ArgumentParser) -> None:
    strategies = command.add_subparsers(dest="strategy", required=True, metavar="STRATEGY")
    _command(strategies, "deterministic", "Trust the forecast.")
    _command(strategies, "worst-case", "Expect every parameter at its worst.")
    robust = _command(strategies, "robust", "Expect the worst of supply and demand, and of a few costs.")
    about = "how many prices, or single technologies' annuities, investment or upkeep costs, may be worst (default 2)"
    robust.add_argument("--budget", type=_number, default=2.0, metavar="G", help=about)
    stochastic = _command(strategies, "stochastic", "Minimise the mean cost over a sample of scenarios.")
    _stochastic(stochastic)
    dro = _command(strategies, "dro", "Minimise the mean cost under the worst-case distribution near a reference.")
    _sampling(dro, 1000, "reference samples")
    radius.add_arguments(dro)
    multistage = _command(strategies, "multistage", "Build some now, and the rest once prices have moved.")
    _multistage(multistage)
    for decomposed in (stochastic, dro, multistage):
        about = "also meet demand with demands, efficiencies and capacity factors all at their worst"
        decomposed.add_argument("--secure-supply", action="store_true", help=about)
    for decomposed in (stochastic, dro):
        decomposed.add_argument("--plain", action="store_true", help="run Benders with no acceleration (slow)")
    for strategy in strategies.choices.values():
        _system(strategy)
        _stopping(strategy, "3e-4" if strategy in (stochastic, dro, multistage) else "1e-4")
        _computing(strategy, "save the plan as JSON, for `energydro simulate`", "the plan")


def _stochastic(command: ArgumentParser) -> None:
    _sampling(command, 1500, "scenarios")
    command.add_argument("--latin-hypercube", action="store_true", help="stratify the sample")
    risk = command.add_argument_group("attitude to risk")
    about = "the weight, 0 to 1, on the mean cost of the most expensive scenarios (default 0)"
    risk.add_argument("--cvar-weight", type=_number, default=0.0, metavar="W", help=about)
    about = "the quantile above which a scenario is among the most expensive (default 0.95)"
    risk.add_argument("--cvar-level", type=_number, metavar="Q", help=about)
    _divergences(risk)


def _multistage(command: ArgumentParser) -> None:
    about = "of each node's Wasserstein ball (default 0, the risk-neutral policy)"
    command.add_argument("--radius", type=_number_or_min, metavar="R", help=about)
    about = "measure distance in the model's own numbers, or in shares of each range (default raw)"
    command.add_argument("--metric", choices=("raw", "range"), help=about)
    about = "the share by which an investment costs more at a later date (default 0.05)"
    command.add_argument("--later-premium", type=_number, metavar="P", help=about)
    about = "from each later date to the target year (default 5, and 2 for a second date)"
    command.add_argument("--years-left", type=_numbers, metavar="Y,...", help=about)
    about = "replace the lead time of a technology, as in WIND=3, or with a bare number of all; may be repeated"
    command.add_argument("--lead-time", type=_lead_time, action="append", default=[], metavar="NAME=Y", help=about)
    tree = command.add_argument_group("the scenario tree")
    source = tree.add_mutually_exclusive_group()
    about = "a CSV or Excel table of node, parent, probability and values (default one from the ranges)"
    source.add_argument("--tree", type=_path, metavar="FILE", help=about)
    about = f"of the prices on a tree from the ranges: {', '.join(DISTRIBUTIONS)} (default uniform)"
    source.add_argument("--distribution", choices=DISTRIBUTIONS, metavar="D", help=about)
    about = "the children of a node at each step: two or three numbers (default 8,25)"
    tree.add_argument("--branches", type=lambda text: _numbers(text, _whole), metavar="N,...", help=about)
    about = "the correlation of a price from one year to the next, 0 to 1 (default 0.65)"
    tree.add_argument("--persistence", type=_number, metavar="RHO", help=about)
    about = "the parameters that move (default the prices among the paper's five)"
    tree.add_argument("--parameters", type=radius.names, metavar="NAME,...", help=about)


def _divergences(risk: Any) -> None:
    about = "or guard against this share, 0 to 1, of the probability moving between scenarios"
    risk.add_argument("--total-variation", type=_number, default=0.0, metavar="R", help=about)
    for option, name in (("--kl", "Kullback-Leibler"), ("--chi2", "chi-squared")):
        about = f"or against the probabilities within this {name} divergence"
        risk.add_argument(option, type=_number, default=0.0, metavar="R", help=about)


def _network(command: ArgumentParser) -> None:
    command.add_argument("network", type=_path, metavar="FILE", help="a network from PyPSA's export_to_netcdf")
    risk = command.add_argument_group("attitude to risk, in place of the network's own risk preference")
    about = "guard against a Wasserstein ball; 1 reaches the worst scenario"
    risk.add_argument("--radius", type=_number, default=0.0, metavar="R", help=about)
    about = "a CSV or Excel table of your own distances, with the scenarios' names along both edges"
    risk.add_argument("--distance", type=_path, metavar="FILE", help=about)
    _divergences(risk)
    model = command.add_argument_group("the model")
    model.add_argument("--multi-investment-periods", action="store_true", help="as in PyPSA")
    model.add_argument("--linearized-unit-commitment", action="store_true", help="as in PyPSA")
    about = "then test the capacities on the scenarios of this network"
    model.add_argument("--held-out", type=_path, metavar="FILE", help=about)
    about = "the price of a MWh that is missing in that test (default 10,000)"
    model.add_argument("--value-of-lost-load", type=_number, metavar="PRICE", help=about)
    _stopping(command, "1e-6")
    _computing(command, "save the solved network as .nc")


def _simulate(command: ArgumentParser) -> None:
    command.add_argument("plan", type=_path, metavar="PLAN", help="a file that `energydro solve ... --out` wrote")
    _sampling(command, 10_000, "test scenarios")
    about = "for a policy, the correlation of prices from year to year (default as it was made for)"
    command.add_argument("--persistence", type=_number, metavar="RHO", help=about)
    observed = command.add_argument_group("observed prices, in place of drawn scenarios")
    about = "a CSV or Excel table with a column for each parameter, and a row for each year or month"
    observed.add_argument("--observations", type=_path, metavar="FILE", help=about)
    about = "make one run of each calendar year's months, or one of each row (default as the labels say)"
    observed.add_argument("--monthly", action=BooleanOptionalAction, help=about)
    _system(command, "the system in the plan's file")
    _computing(command, "save every run as .csv, .xlsx or .json", "the costs")


def _select(command: ArgumentParser) -> None:
    command.add_argument("--samples", type=_whole, metavar="N", help="scenarios to solve and to learn from")
    command.add_argument("--repeats", type=_whole, metavar="K", help="random splits to average the ranking over")
    about = "the second-stage parameters to rank (default all, but for the Swiss capacity factors)"
    command.add_argument("--parameters", type=radius.names, metavar="NAME,...|all", help=about)
    _system(command, policy=False)
    _computing(command, "save the ranking as .csv, .xlsx or .json")


def _init(command: ArgumentParser) -> None:
    command.add_argument("folder", type=_path, metavar="DIR", help="a folder for CSV tables, or a name ending in .xlsx")
    command.add_argument("--data", type=_path, metavar="PATH", help=f"write this system instead: {_SYSTEM}")
    _json(command)


def _assignment(command: ArgumentParser) -> None:
    command.add_argument("number", type=_whole, metavar="NUMBER", help="of the assignment, from 1 to 6")
    about = "a CSV, text or Excel file with the students' identifiers, alone or in a column titled student"
    command.add_argument("--roster", type=_path, metavar="FILE", help=about)
    about = "any text that changes all the numbers; use the same to assign and to mark"
    command.add_argument("--key", default="", metavar="TEXT", help=about)
    _json(command)


def _assign(command: ArgumentParser) -> None:
    _assignment(command)
    command.add_argument(
        "--student", dest="students", nargs="+", action="extend", default=[], metavar="ID", help="identifiers"
    )
    about = "the folder for the notebooks (default the current one)"
    command.add_argument("--out", dest="folder", type=_path, default=".", metavar="DIR", help=about)


def _mark(command: ArgumentParser) -> None:
    _assignment(command)
    command.add_argument("folder", type=_path, metavar="FOLDER", help="the submitted notebooks, in any subfolders")
    about = "save the marks as .csv or .xlsx (default marks-NUMBER.csv)"
    command.add_argument("--out", type=_path, metavar="FILE", help=about)


def _smps(command: ArgumentParser) -> None:
    command.add_argument("core", type=_path, metavar="CORE", help="the core file")
    for part in ("time", "stoch"):
        command.add_argument(f"--{part}", type=_path, metavar="FILE", help=f"the {part} file (default beside CORE)")
    about = "solve a sample of this size (default every scenario, unless there are too many)"
    command.add_argument("--samples", type=_whole, metavar="N", help=about)
    about = "guard against a Wasserstein ball of this radius, or `min` for the least"
    command.add_argument("--radius", type=_number_or_min, metavar="R", help=about)
    _stopping(command, "1e-8, or 1e-5 on a sample")
    _computing(command, "save the result as JSON")

"""What a solve or an evaluation returns.

Every value is in the model's own sense: a cost, or a profit if it maximises.
"""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from energydro.solver.ambiguity import MeanCVaR
from energydro.solver.saa_gap import half_width

Values: TypeAlias = dict[str, Any]  # by variable name: a float, or a Series over the variable's coordinates

MOST_ROWS_SHOWN = 20


class Result:
    """What every solve returns, whether a `Plan` of an energy system or a `Decision` of a user's model.

    Attributes
    ----------
    objective
        The criterion at the first stage found, both stages together.
    lower, upper
        Proven bounds on the optimum. One of them is ``objective``.
    gap
        The distance between the bounds, as a share of the objective.
    converged
        False if a limit stopped the solve before it reached the gap asked for.
    history
        By Benders iteration: the bounds ``lower`` and ``upper``, the best objective with the integer variables
        ``relaxed``, and the ``seconds`` gone. It is empty for a program that was solved in one piece.

    Examples
    --------
    >>> import energydro
    >>> result = energydro.solve_deterministic()
    >>> result.converged and result.lower <= result.objective <= result.upper
    True
    """

    objective: float
    converged: bool
    history: pd.DataFrame

    if TYPE_CHECKING:  # a result may hold these or derive them

        @property
        def lower(self) -> float: ...
        @property
        def upper(self) -> float: ...
        @property
        def gap(self) -> float: ...


class _Shown:
    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(len(name) for name, _ in rows)
        return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        body = "".join(f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in rows)
        head = f'<thead><tr><th colspan="2" style="text-align: left">{escape(title)}</th></tr></thead>'
        return f'<table class="dataframe tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{round(value, 9) + 0.0:,.5g}"


@dataclass(frozen=True, eq=False, repr=False)
class Decision(_Shown, Result):
    """A first stage of a `TwoStageModel`, and a `Result`. ``decision["name"]`` gives one variable.

    Attributes
    ----------
    criterion
        What was optimised, in words.
    first_stage
        The value of each first-stage variable: a float, or a Series over its coordinates.
    objective, lower, upper, gap, converged, history
        As in every `Result`.
    first_stage_cost
        The part of the objective that is the same in every scenario.
    costs
        The model's objective in each scenario, both stages together.
    probabilities
        The probabilities under which the mean of ``costs`` is ``objective``: the worst case, if there is one.
    radius, least_radius
        Of a Wasserstein ball: the radius used, and the least one that reaches the support.

    Examples
    --------
    >>> import energydro, linopy
    >>> def build(demand):
    ...     model = linopy.Model()
    ...     size, bought = model.add_variables(0, name="size"), model.add_variables(0, name="bought")
    ...     model.add_constraints(size + bought >= demand)
    ...     model.add_objective(size + 3 * bought)
    ...     return model
    >>> decision = energydro.TwoStageModel(build, "size").solve_stochastic({"demand": [1, 5]})
    >>> round(decision["size"], 3), round(decision.objective, 3)
    (5.0, 5.0)
    """

    criterion: str
    first_stage: Values
    objective: float
    lower: float
    upper: float
    gap: float
    converged: bool
    first_stage_cost: float
    costs: pd.Series
    probabilities: pd.Series
    history: pd.DataFrame
    radius: float | None = None
    least_radius: float | None = None

    def __getitem__(self, name: str) -> Any:
        return self.first_stage[name]

    def to_series(self) -> pd.Series:
        """Return the first stage with one entry for each element, such as ``capacity[wind]``.

        Returns
        -------
        pandas.Series

        Examples
        --------
        >>> import energydro, linopy, pandas as pd
        >>> def build(demand):
        ...     model = linopy.Model()
        ...     size = model.add_variables(0, 3, [pd.Index(["wind", "gas"], name="plant")], name="size")
        ...     model.add_constraints(size.sum() >= demand)
        ...     model.add_objective((size * pd.Series([1, 2], size.indexes["plant"])).sum())
        ...     return model
        >>> decision = energydro.TwoStageModel(build, "size").solve_deterministic({"demand": 5})
        >>> decision.to_series().round(3).to_dict()
        {'size[wind]': 3.0, 'size[gas]': 2.0}
        """
        flat = {}
        for name, values in self.first_stage.items():
            if not isinstance(values, pd.Series):
                flat[name] = values
                continue
            for label, value in values.items():
                flat[f"{name}[{', '.join(map(str, label)) if isinstance(label, tuple) else label}]"] = value
        return pd.Series(flat, dtype=float)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        values = self.to_series()
        rows = [(str(name), _number(value)) for name, value in values.head(MOST_ROWS_SHOWN).items()]
        if len(values) > MOST_ROWS_SHOWN:
            rows.append(("…", f"{len(values) - MOST_ROWS_SHOWN:,} more"))
        gap = f"{self.gap:.4%}" + ("" if self.converged else " (not converged)")
        return self.criterion, [*rows, ("objective", _number(self.objective)), ("gap", gap)]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(_Shown):
    """The model's objective in each of some scenarios.

    Attributes
    ----------
    costs
        Both stages together. Infinite where no recourse is feasible, and then so is the mean.
    probabilities
        Those of the scenarios.
    sampled
        Whether the scenarios are taken for a random sample, as they are when no probabilities are given.
    maximise
        Whether large values are good.

    Examples
    --------
    >>> import pandas as pd
    >>> from energydro.problem import Evaluation
    >>> outcome = Evaluation(pd.Series([10.0, 30.0]), pd.Series([0.75, 0.25]), sampled=False, maximise=False)
    >>> outcome.mean, outcome.infeasible_share
    (15.0, 0.0)
    """

    costs: pd.Series
    probabilities: pd.Series
    sampled: bool
    maximise: bool

    def _possible(self) -> tuple[np.ndarray, np.ndarray]:
        possible = self.probabilities.to_numpy() > 0
        return self.costs.to_numpy()[possible], self.probabilities.to_numpy()[possible]

    @property
    def mean(self) -> float:
        """The expected value."""
        return float(np.dot(*self._possible()))

    @property
    def std(self) -> float:
        """The standard deviation; of a sample, with Bessel's correction."""
        (costs, weights), count = self._possible(), len(self.costs)
        if self.infeasible_share or (self.sampled and count == 1):
            return np.nan
        return float(np.sqrt(weights @ (costs - self.mean) ** 2 * (count / (count - 1) if self.sampled else 1)))

    @property
    def half_width(self) -> float:
        """Half the 95% confidence interval of the mean of a sample; 0 if probabilities were given."""
        return half_width(self.costs) if self.sampled else 0.0

    @property
    def infeasible_share(self) -> float:
        """The probability that no recourse is feasible."""
        return float(self.probabilities.to_numpy() @ np.isinf(self.costs.to_numpy()))

    def cvar(self, level: float = 0.95) -> float:
        """Return the mean of the worst ``1 - level`` of the outcomes: the conditional value at risk.

        Parameters
        ----------
        level
            From 0, which gives the mean, to below 1.

        Returns
        -------
        float
            In the unit of the objective.

        Raises
        ------
        InputError
            If the level is out of range.

        Examples
        --------
        >>> import pandas as pd
        >>> from energydro.problem import Evaluation
        >>> outcome = Evaluation(pd.Series([10.0, 30.0]), pd.Series([0.75, 0.25]), sampled=False, maximise=False)
        >>> round(outcome.cvar(0.5), 6)
        20.0
        """
        (costs, weights), sign = self._possible(), -1 if self.maximise else 1
        tail = MeanCVaR(weights, level, 1.0).weigh(sign * costs).probabilities(len(costs))
        return float(tail[tail > 0] @ costs[tail > 0])

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        title = f"Outcome in {len(self.costs):,} scenario{'s' * (len(self.costs) != 1)}"
        if self.infeasible_share:
            return title, [("mean", _number(self.mean)), ("infeasible", f"{self.infeasible_share:.2%}")]
        interval = f" ± {float(f'{self.half_width:.2g}'):,g}" if self.half_width > 0 else ""
        return title, [
            ("mean", _number(self.mean) + interval),
            ("standard deviation", _number(self.std)),
            ("mean of the worst 5%", _number(self.cvar())),
        ]

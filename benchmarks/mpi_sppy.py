"""The Swiss SAA problem in mpi-sppy, with HiGHS. Its L-shaped method runs this module under `mpiexec`.

Progressive hedging is left out: it proves no gap by itself, and HiGHS cannot solve its integer quadratic programs.
"""

import contextlib
import io
import os
import subprocess
import sys
import time
from typing import Any

import numpy as np

from benchmarks import plain
from benchmarks.rows import GAP, agree, in_new_process
from energydro import load_system, sample
from energydro.model.matrices import matrices
from energydro.parallel import local_cores
from energydro.solver.extensive import extensive_form
from energydro.solver.program import Program

REACHED = "reached the gap in"


def _programs(samples: int) -> tuple[dict[str, Program], int]:
    model = matrices(load_system(), compact=False)
    features = model.features(sample(model.system, samples).to_numpy())
    forms = (extensive_form(model.problem, row[None], np.ones(1)) for row in features)
    return {f"scenario{k}": plain.in_units(form) for k, form in enumerate(forms)}, len(model.problem.first.cost)


def _scenario(name: str, programs: dict[str, Program], first: int) -> Any:
    import pyomo.environ as pyo
    from mpisppy.utils.sputils import attach_root_node

    program, model = programs[name], pyo.ConcreteModel(name)

    def finite(*sides: float) -> tuple[float | None, ...]:
        return tuple(float(side) if np.isfinite(side) else None for side in sides)

    def variables(columns: range) -> Any:
        return pyo.Var(
            columns,
            domain=lambda _, j: pyo.Integers if program.step[j] else pyo.Reals,
            bounds=lambda _, j: finite(program.lower[j], program.upper[j]),
        )

    model.x, model.y = variables(range(first)), variables(range(first, len(program.cost)))
    columns, model.rows = [*model.x.values(), *model.y.values()], pyo.ConstraintList()
    matrix = program.matrix.tolil()
    for places, values, low, high in zip(matrix.rows, matrix.data, program.row_lower, program.row_upper, strict=True):
        if terms := [value * columns[j] for j, value in zip(places, values, strict=True) if value]:
            low, high = finite(low, high)
            model.rows.add(sum(terms) == low if low == high else (low, sum(terms), high))
    costs = [float(cost) * column for cost, column in zip(program.cost, columns, strict=True)]
    model.one = pyo.Var(bounds=(1, 1))  # the L-shaped method would count a constant in both stages
    model.investment = pyo.Expression(expr=sum(costs[:first]) + program.offset * model.one)
    model.cost = pyo.Objective(expr=model.investment + sum(costs[first:]))
    attach_root_node(model, model.investment, [model.x, model.one])
    model._mpisppy_probability = 1 / len(programs)
    return model


def _extensive(samples: int) -> tuple[float, float]:
    with contextlib.redirect_stdout(io.StringIO()):
        from mpisppy.opt.ef import ExtensiveForm

        programs, first = _programs(samples)
        form = ExtensiveForm({"solver": "highs"}, list(programs), _scenario, {"programs": programs, "first": first})
        began = time.perf_counter()
        form.solve_extensive_form({"mip_rel_gap": GAP, "threads": local_cores()})
    return form.get_objective_value(), time.perf_counter() - began


def extensive(samples: int) -> tuple[float, float]:
    """Return the objective of mpi-sppy's extensive form, and its seconds once the Pyomo model is built."""
    return in_new_process(_extensive, samples)


def l_shaped(samples: int, optimum: float, time_limit: float) -> float:
    """Return the seconds until the L-shaped method's lower bound is within the gap, or infinity past the limit."""
    ranks = ["mpiexec", "--oversubscribe", "-n", str(local_cores())]
    command = [*ranks, sys.executable, "-m", __name__, str(samples), str(optimum), str(time_limit)]
    allowed = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}  # in a container
    done = subprocess.run(command, env=allowed, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"The L-shaped method of mpi-sppy failed:\n{done.stderr[-2000:]}")
    return float(done.stdout.rpartition(REACHED)[2].split()[0])


def _run_l_shaped(samples: int, optimum: float, time_limit: float) -> None:
    from mpisppy.opt.lshaped import LShapedMethod

    programs, first = _programs(samples)
    options = {
        "root_solver": "highs",
        "sp_solver": "highs",
        "root_solver_options": {"mip_rel_gap": GAP / 4},
        "valid_eta_lb": dict.fromkeys(programs, 0.0),
        "max_iter": 100_000,
        "verbose": False,
    }
    method = LShapedMethod(
        options, list(programs), _scenario, scenario_creator_kwargs={"programs": programs, "first": first}
    )
    began = time.perf_counter()

    def is_reached() -> bool:
        return bool(method._LShaped_bound >= optimum * (1 - GAP))

    class Watch:
        """The interface of a converger. Knowing the optimum spares the method the search for an upper bound."""

        def __init__(self, *_: Any) -> None: ...

        def convergence_value(self) -> None: ...

        def is_converged(self) -> bool:
            return bool(method.mpicomm.bcast(is_reached() or time.perf_counter() - began > time_limit))

    method.lshaped_algorithm(Watch)
    if method.cylinder_rank == 0:
        if is_reached():
            agree("The bound of the L-shaped method", method._LShaped_bound, optimum, 2 * GAP)
        print(f"Bound {method._LShaped_bound} after {method.iter + 1} iterations")
        print(REACHED, time.perf_counter() - began if is_reached() else np.inf)


if __name__ == "__main__":
    _run_l_shaped(int(sys.argv[1]), *map(float, sys.argv[2:]))

"""The plain ways to solve the Swiss case, which the package is measured against."""

import time
from dataclasses import replace

import highspy
import numpy as np

from energydro import Plan, build_model
from energydro.solver import highs
from energydro.solver.program import Floats, Program, Recourse

SMALLEST_WHOLE_UNIT = 0.1  # GW. With the smaller units whole too, HiGHS does not finish even one scenario.


def warm_highs(recourse: Recourse, x: Floats, scenarios: Floats) -> tuple[Floats, float]:
    """Solve each scenario from the basis of the one before. Return the costs, and the seconds within HiGHS alone."""
    solver = highs.load(recourse.program(x, scenarios[0]))
    solver.setOptionValue("presolve", "off")
    highs.run(solver)
    costs, seconds = [], 0.0
    for features in scenarios:
        program, basis, began = recourse.program(x, features), solver.getBasis(), time.perf_counter()
        highs.load(program, solver).setBasis(basis)
        costs.append(highs.run(solver))
        seconds += time.perf_counter() - began
    return np.array(costs), seconds


def linopy_objective(plan: Plan, scenario: dict[str, float]) -> float:
    """Build the linopy model of one scenario, hold it to a plan, and return its cost in both stages."""
    model = build_model(plan.system, scenario, smallest_whole_unit=np.inf, allow_shortfall=True)
    backups = model.variables["solar_backup"].labels.to_series()
    decided = {"capacity": plan.capacity, "split": plan.split}
    if plan.solar_backup:
        decided["solar_backup"] = (backups.index.to_series() == plan.solar_backup).astype(float)
    for name, values in decided.items():
        variable = model.variables[name]
        levels = variable.labels.copy(data=values[variable.labels.to_series().index].to_numpy())
        model.add_constraints(variable == levels, name=f"planned_{name}")
    model.solve("highs", output_flag=False, progress=False)
    return float(model.objective.value or np.nan)


def in_units(program: Program) -> Program:
    """Return a program whose large units are counted in whole numbers, and whose small ones are continuous."""
    whole = program.step >= SMALLEST_WHOLE_UNIT
    size = np.where(whole, program.step, 1.0)
    return replace(
        program,
        cost=program.cost * size,
        matrix=program.matrix.multiply(size).tocsr(),
        lower=np.where(whole, np.ceil(program.lower / size - 1e-7), program.lower),
        upper=np.where(whole, np.floor(program.upper / size + 1e-7), program.upper),
        step=whole.astype(float),
    )


def highs_mip(program: Program, gap: float, time_limit: float) -> tuple[float, float, bool]:
    """Return the lower and upper bounds that HiGHS reaches with its default settings, and whether it finished."""
    solver, whole = highs.load(program), np.flatnonzero(program.step).astype(np.int32)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("time_limit", time_limit)
    solver.run()
    info = solver.getInfo()
    return (
        info.mip_dual_bound,
        info.objective_function_value,
        solver.getModelStatus() == highspy.HighsModelStatus.kOptimal,
    )

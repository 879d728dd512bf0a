"""The batched second-stage solver against the plain linopy model, on random plans and scenarios."""

import numpy as np
import pytest
import xarray as xr

from energydro import build_model, sample, solve_worst_case
from energydro.model.costs import SHORTFALLS
from energydro.model.matrices import matrices
from energydro.solver.batch import evaluate

FIRST_STAGE_RULES = ["dam_storage", "converter_plant", "efficiency", "grid", "heat_network"]
BACKUPS = ["DEC_BOILER_GAS", "DEC_HP_ELEC", "DEC_BOILER_OIL"]


def random_plans(plan, random):
    """Yield plans around a cautious one, with solar heat and power-to-gas. The last is too small for its demands."""
    data = plan.system.data
    for backup, (least, most) in zip(BACKUPS, [(1, 1.5), (1, 1.5), (0.5, 1)], strict=True):
        capacity = plan.capacity * random.uniform(least, most, len(plan.capacity))
        capacity[BACKUPS] += random.uniform(0, 3, 3) * (least == 1)
        capacity[["DEC_SOLAR", "PV", "POWER2GAS"]] = random.uniform([2, 40, 2000], [8, 60, 8000])
        capacity[["POWER2GAS_1", "POWER2GAS_2"]] = random.uniform(1, 4, 2)
        split = plan.split * random.uniform(0.97, 1.03, 3)
        yield (
            capacity.clip(data.min_capacity.values, data.max_capacity.values),
            split.clip(data.min_split.values, data.max_split.values),
            backup,
        )


def solve_plainly(model, capacity, split, backup):
    """Return the least cost of both stages with the first one fixed."""
    switches = model["solar_backup"].labels.technology == backup
    for name, values in (("capacity", capacity), ("split", split), ("solar_backup", switches.astype(float))):
        model[name].update(lower=xr.DataArray(values), upper=xr.DataArray(values))
    assert model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0) == ("ok", "optimal")
    return model.objective.value


@pytest.mark.parametrize("seed", range(3))
def test_the_costs_agree_with_solar_heat_and_power_to_gas_in_use(reference_cases, seed):
    system, _ = reference_cases["seasonal-storage"]
    fast, later = matrices(system), system.uncertainty["stage"] == 2
    drawn = sample(system, 20, ["uniform", "lognormal", "triangular"][seed], seed=seed)
    plain = build_model(system, drawn.iloc[-1][later].to_dict(), smallest_whole_unit=np.inf, allow_shortfall=True)
    plain.remove_constraints(FIRST_STAGE_RULES)

    scenarios, first, short = fast.features(drawn.to_numpy()), fast.problem.first, []
    for decisions in random_plans(solve_worst_case(system), np.random.default_rng(seed)):
        expected, x = solve_plainly(plain, *decisions), fast.first_stage(*decisions)
        running = expected - first.cost @ x - first.offset
        assert evaluate(fast.elastic.recourse, x, scenarios)[-1] == pytest.approx(running, rel=1e-6)

        short.append(any(plain[name].solution.max() > 1e-6 for name in SHORTFALLS))
        strict = evaluate(fast.problem.recourse, x, scenarios)[-1]
        assert strict == (np.inf if short[-1] else pytest.approx(running, rel=1e-6))
        used = plain["output"].solution.sel(technology=["DEC_SOLAR", "POWER2GAS_1", "POWER2GAS_2"]).max("month")
        assert (used > 0.05).all()
    assert short[-1] and not all(short)

"""PyPSA's example "model-energy" with many weather years, against `network.optimize()`. The tests use these too."""

import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pypsa

from benchmarks.rows import Row, against, agree, duration, in_new_process, peak_bytes, timed
from energydro import solve_network
from energydro.network.planning import NETWORK_GAP

EXAMPLES = Path(os.environ.get("ENERGYDRO_NETWORKS") or Path(__file__).parents[2] / "shared" / "pypsa")
QUARTER = 728  # snapshots


def example(name: str) -> pypsa.Network:
    """Return one of PyPSA's example networks."""
    return pypsa.Network(EXAMPLES / f"{name}.nc")


def weather_years(count: int, snapshots: int | None = None) -> pypsa.Network:
    """Return "model-energy", with its weather shifted by a further week in each scenario, and its load scaled."""
    n = example("model-energy")
    weather, load = n.generators_t.p_max_pu.copy(), n.loads_t.p_set.copy()
    if snapshots:
        n.set_snapshots(n.snapshots[:snapshots])
        n.snapshot_weightings.loc[:, "objective"] = 8760 / snapshots
    n.set_scenarios([f"year {k:02}" for k in range(count)])
    for k, scenario in enumerate(n.scenarios):
        for name in weather:
            n.generators_t.p_max_pu[scenario, name] = np.roll(weather[name], 56 * k)[:snapshots]
        for name in load:
            n.loads_t.p_set[scenario, name] = load[name].to_numpy()[:snapshots] * (0.95 + 0.1 * k / (count - 1))
    return n


def _solved(ours: bool, count: int, snapshots: int | None = None) -> tuple[float, float, int]:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    n = weather_years(count, snapshots)
    theirs = {"include_objective_constant": True, "log_to_console": False, "solver_options": {"threads": 1}}
    seconds = timed(lambda: solve_network(n, workers=1) if ours else n.optimize(io_api="direct", **theirs))[1]
    return n.objective, seconds, peak_bytes()


def networks() -> Iterator[Row]:
    """One core and a new process for each solve. Building the model and writing back count on both sides."""
    if not EXAMPLES.is_dir():
        print("Skipping the networks: ENERGYDRO_NETWORKS names no folder of PyPSA's examples.", flush=True)
        return
    for name, repeats, *size in (("16 quarters", 3, 16, QUARTER), ("4 years", 1, 4)):
        rounds = [[in_new_process(_solved, side, *size) for side in (True, False)] for _ in range(repeats)]
        (found, ours, _), (optimum, theirs, _) = np.median(rounds, axis=0)
        agree("The network's objective", found, optimum, NETWORK_GAP)
        yield against(f"A network with {name} of weather, against `network.optimize()`", ours, theirs, 4)
    _, large, peak = in_new_process(_solved, True, 40)
    yield Row("Time of 40 years against 4", f"{duration(large)} against {duration(ours)}", large / ours, most=10)
    yield Row("Peak memory of 40 years", "one process", peak / 1e9, " GB", most=3)

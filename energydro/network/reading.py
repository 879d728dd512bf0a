"""A user's network: from a file, checked, and as PyPSA's own model without its risk preference."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from energydro.errors import InputError
from energydro.network.stages import NetworkStages

if TYPE_CHECKING:
    from pypsa import Network

Extra = Callable[["Network", pd.Index], object]
NAMED = 5  # components in a message


def _pypsa() -> Any:
    try:
        import pypsa
    except ImportError:
        raise InputError('Networks need the `pypsa` extra. In a copy of the source: pip install ".[pypsa]"') from None
    return pypsa


def read_network(path: str | os.PathLike[str]) -> "Network":
    """Read a netCDF file that PyPSA wrote."""
    pypsa, file = _pypsa(), Path(path).expanduser().absolute()  # PyPSA would fetch what looks like an address
    if not file.is_file():
        raise InputError(f"Cannot read the network {path}: there is no such file.")
    network = pypsa.Network()
    try:
        network.import_from_netcdf(file)
    except Exception as error:  # netCDF, xarray and PyPSA each have their own
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{path} is not a network from PyPSA's `export_to_netcdf`: {cause}") from None
    return network


def probabilities(network: "Network") -> pd.Series:
    """Return the scenarios' probabilities, or refuse what is no stochastic network."""
    if not isinstance(network, _pypsa().Network):
        raise InputError(f"Expected a pypsa.Network, not {type(network).__name__}.")
    if not network.has_scenarios:
        raise InputError(
            "The network has no scenarios. Call `set_scenarios` on it, and set the data that differ between them."
        )
    weights = network.scenario_weightings["weight"].astype(float)
    if not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-5:
        raise InputError(f"The scenarios' weights must not be negative, and must add up to 1, not {weights.sum():g}.")
    return weights


def _listed(component: Any, marked: pd.Series) -> str:
    names = marked.index[marked.to_numpy(bool)].get_level_values("name").unique()
    more = f" and {len(names) - NAMED} more" * (len(names) > NAMED)
    return f"{component.name} {', '.join(map(repr, names[:NAMED]))}{more}" * bool(len(names))


def _refuse_what_is_not_linear(network: "Network", linearized: bool) -> None:
    for component in network.components:
        static = component.static
        active = static.get("active", True)
        if "committable" in static and not linearized and (names := _listed(component, static["committable"] & active)):
            raise InputError(
                f"{names}: unit commitment makes the operation an integer program, which cannot be decomposed. "
                "Set `committable` to False, or use linearized_unit_commitment=True."
            )
        if (name := "marginal_cost_quadratic") in static:
            varying = (component.dynamic[name] != 0).any().reindex(static.index)
            if names := _listed(component, varying.where(varying.notna(), static[name] != 0).astype(bool) & active):
                raise InputError(f"{names}: the operation must be linear. Set `{name}` to 0, or split the unit up.")


def staged(network: "Network", extra_functionality: Extra | None, options: dict[str, Any]) -> NetworkStages:
    """Build the network's model, as `network.optimize` does but risk-neutral, and split it."""
    weights = probabilities(network)
    if never := list(weights.index[weights == 0]):
        raise InputError(f"The scenario {never[0]!r} has the weight 0, so PyPSA's model drops its costs. Give it some.")
    _refuse_what_is_not_linear(network, options.get("linearized_unit_commitment", False))
    options = {"include_objective_constant": _default_constant()} | options
    preference, network._risk_preference = network._risk_preference, None  # PyPSA cannot unset it
    try:
        network.consistency_check(strict=["unknown_buses"])
        model = network.optimize.create_model(consistency_check=False, **options)
    except (ValueError, KeyError) as error:
        raise InputError(f"PyPSA cannot build a model of this network: {error}") from error
    finally:
        network._risk_preference = preference
    if extra_functionality is not None:
        extra_functionality(network, network.optimize._window.model_index)
    if model.is_quadratic or model.sense != "min":
        raise InputError("`extra_functionality` must leave the objective linear, and to be minimised.")
    if model.matrices.A is None or np.isnan(model.matrices.b).any():
        raise InputError("The network's model has no constraints, or some of their sides are missing.")
    return NetworkStages(model, weights)


def _default_constant() -> bool:
    chosen = _pypsa().options.params.optimize.include_objective_constant
    return int(_pypsa().__version__.partition(".")[0]) < 2 if chosen is None else chosen

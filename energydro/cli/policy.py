"""The options that change a system: its climate policy and its correlations."""

from argparse import Namespace

from energydro.system import System
from energydro.system.correlation import checked_pairs


def with_policy(system: System, args: Namespace) -> System:
    """Return the system under `--carbon-price`, `--emission-cap` and `--correlation`, where they are given."""
    policy = {name: getattr(args, name, None) for name in ("carbon_price", "emission_cap")}
    changes = {name: value for name, value in policy.items() if value is not None}
    for first, second, value in args.correlation:
        checked_pairs({(first, second): value}, system.uncertainty.index)  # for a message in the user's own terms
        changes[f"correlation.{first}.{second}"] = value
    return system.with_changes(changes) if changes else system

"""The options that change a system's climate policy."""

from argparse import Namespace

from energydro.system import System


def with_policy(system: System, args: Namespace) -> System:
    """Return the system under `--carbon-price` and `--emission-cap`, where they are given."""
    changes = {name: value for name in ("carbon_price", "emission_cap") if (value := getattr(args, name)) is not None}
    return system.with_changes(changes) if changes else system

"""Run the benchmarks and print a Markdown table. Close other programs first."""

import argparse
import os
import platform
import sys


def main() -> None:
    # Before NumPy loads, so that "one worker" is one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", ENERGYDRO_PROGRESS="0")
    from benchmarks import dro, large_support, multistage, networks, release, saa, scaling, simulation
    from benchmarks.rows import GAP, DisagreementError
    from energydro.parallel import local_cores
    from energydro.solver.kernel.loader import KERNEL

    works = (
        *(simulation.simulation, saa.extensive, saa.peer, saa.passes, dro.twelve, dro.separation, dro.box),
        *(scaling.workers, scaling.growth, scaling.start, large_support.large_support),
        *(saa.hard, networks.networks, multistage.multistage, release.commands, release.classroom, release.paper),
    )
    known = {work.__name__: work for work in works}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; by default all")
    names = parser.parse_args().names or list(known)
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"no benchmark is called {unknown[0]}")

    KERNEL.load()
    print(f"{platform.machine()}, {local_cores()} cores, Python {platform.python_version()}, gap {GAP:g}\n")
    print("| Work | Measured | Figure | Target |\n| --- | --- | --- | --- |", flush=True)
    try:
        for name in names:
            for row in known[name]():
                print(row, flush=True)
    except DisagreementError as error:
        sys.exit(f"The two sides disagree. {error}")


if __name__ == "__main__":
    main()

"""The `energydro` command: run one command, print its result, and turn what went wrong into one message."""

import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from typing import Any

import energydro
from energydro.cli.arguments import parser
from energydro.cli.output import as_json, check_files, save
from energydro.errors import InputError
from energydro.files import write_text

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141  # the last two as a shell reports SIGINT and SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the package has its own threads, and --workers counts them
    gc.set_threshold(100_000)  # the usual 700 make imports and xarray a tenth slower
    try:
        args = parser().parse_args(arguments)
        with _plain_warnings(), redirect_stdout(sys.stderr):  # whatever a library prints must not spoil the result
            result, text, *subject = _run(args, is_program=arguments is None)
        status = _show(as_json(result) if args.json else text)
        if subject and args.plot is not None:
            _draw(subject[0], args.plot)  # last, so that no fault in it can cost the result
        return status
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except MemoryError:
        return _fail("There is not enough memory. Ask for fewer samples or parameters.")
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED


def _start_plain_xarray() -> None:
    """xarray and pandas look once for optional libraries. Importing those, and testing for their types, is slow."""
    hidden = dict.fromkeys({"dask", "cftime", "pyarrow"} - sys.modules.keys())
    sys.modules.update(hidden)  # type: ignore[arg-type]
    try:
        import_module("xarray").DataArray([0.0], {"x": [None]}).sum()
    finally:
        for name in hidden:
            del sys.modules[name]


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning as one line. The place in the source means nothing to the user of a command."""
    usual, warnings.formatwarning = warnings.formatwarning, lambda message, *_, **__: f"Warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = usual


def _fail(message: str) -> int:
    print(f"energydro: {message}", file=sys.stderr)
    return BAD_INPUT


def _run(args: Namespace, is_program: bool) -> tuple[Any, ...]:
    """Return a command's result as a JSON object, as text and, if it takes `--plot`, as the thing to draw."""
    if args.command == "mark" and args.out is None:
        if os.path.lexists(usual := f"marks-{args.number}.csv"):  # it may hold marks that were changed by hand
            raise InputError(f"{usual} exists. Name it with --out to replace it, or name another file.")
        args.out = usual
    if args.command != "book":
        check_files(args)  # before the solvers are even imported
    if args.command in ("assign", "mark"):
        return getattr(import_module("energydro.cli.assignments"), args.command)(args)
    if is_program and args.command in ("solve", "simulate", "select"):
        _start_plain_xarray()
    command = import_module(f"energydro.cli.{args.command}")
    if args.command in ("book", "init"):
        return command.run(args)
    with _workers(args) as workers, import_module("energydro.cache").keeping_matrices():
        if args.command in ("solve", "select"):
            return command.run(args, energydro.load_system(args.data), workers)
        if args.command in ("simulate", "network"):
            return command.run(args, workers)
        result, text = command.run(args, workers)
    save(args, lambda path: write_text(path, as_json(result) + "\n"))
    return result, text


@contextmanager
def _workers(args: Namespace) -> Iterator[Any]:
    from energydro.parallel import Pool, connect

    if args.scheduler is None:
        Pool(args.workers)  # refuses a bad count, also for a command that turns out to need one core
        yield args.workers
        return
    client = connect(args.scheduler)
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


def _draw(subject: Any, path: str) -> None:
    try:
        with redirect_stdout(sys.stderr):
            import_module("energydro.cli.figures").save(subject, path)
    except Exception as error:  # Matplotlib's faults have no common class
        cause = str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__
        raise InputError(f"The result stands, but the figure {path} was not written: {cause}.") from None


def _show(text: str) -> int:
    encoding = sys.stdout.encoding or "ascii"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and would report the same fault with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return PIPE_CLOSED
        raise InputError(f"Cannot write the result: {error.strerror}.") from None
    return 0

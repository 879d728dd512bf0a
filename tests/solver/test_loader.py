"""Keeping, finding and loading the kernel's machine code."""

import io
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from energydro.solver import clock
from energydro.solver.kernel import loader


@pytest.fixture
def compilers(tmp_path, monkeypatch):
    """The compilers that were started, for an empty folder. Each hands over this process's code at once."""
    loader.KERNEL.load()
    started = []

    class Compiler(io.BytesIO):
        def communicate(self):
            return self.getvalue(), None

        def kill(self):
            pass

    def start(part):
        started.append(Compiler(loader.sealed(part, loader.KERNEL.code[part])))
        return started[-1]

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernel"))
    monkeypatch.setattr(loader, "_start_compiler", start)
    return started


def test_the_code_is_compiled_once_and_then_found(compilers):
    kernel = loader.Kernel()
    kernel.prepare(), kernel.prepare()
    assert len(compilers) == 2 and not kernel.entries
    assert set(kernel.load()) == set(loader.Kernel().load()) == set(loader.CALLED) and len(compilers) == 2


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:-9], lambda code: code[:-1] + b"?"])
def test_a_damaged_copy_is_compiled_anew(compilers, tmp_path, damage):
    loader.Kernel().load()
    file = min((tmp_path / "kernel").iterdir())
    file.write_bytes(damage(sound := file.read_bytes()))
    assert loader.Kernel().load() and len(compilers) == 3 and file.read_bytes() == sound


def test_code_from_other_source_is_not_loaded(compilers, tmp_path, monkeypatch):
    loader.Kernel().load()
    for file in list((tmp_path / "kernel").iterdir()):
        file.rename(file.with_name(file.name.replace(loader._name(), "edited")))
    monkeypatch.setattr(loader, "_name", lambda: "edited")
    assert loader.Kernel().load() and len(compilers) == 4


def test_a_folder_that_cannot_be_written_costs_only_time(compilers, tmp_path):
    (tmp_path / "kernel").write_text("a file")
    assert loader.Kernel().load() and loader.Kernel().load() and len(compilers) == 4


def test_without_a_second_process_it_is_compiled_in_this_one(compilers, monkeypatch):
    def refuse(part):
        raise PermissionError

    here = SimpleNamespace(machine_code=lambda names: loader.KERNEL.code[loader.PARTS.index(names)])
    monkeypatch.setattr(loader, "_start_compiler", refuse)
    monkeypatch.setitem(sys.modules, "energydro.solver.kernel.compiler", here)
    assert set(loader.Kernel().load()) == set(loader.CALLED)


def test_no_time_limit_pays_for_the_wait(compilers, monkeypatch):
    kernel, now = loader.Kernel(), [time.monotonic()]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(clock, "_stopped", 0.0)
    began, _ = clock.now(), kernel.prepare()

    def slowly():
        now[0] += 60
        return compilers[0].getvalue(), None

    compilers[0].communicate = slowly
    assert kernel.load() and clock.now() == pytest.approx(began, abs=1e-6)


FIRST_SOLVE = """
import sys, numpy as np
from scipy import sparse
from energydro.solver.dense import DenseSimplex
from energydro.solver.program import Program
one, box = np.ones(1), (np.zeros(2), np.full(2, 3.0))
program = Program(np.array([1.0, 2]), sparse.csr_array(np.ones((1, 2))), 5 * one, np.inf * one, *box, box[0])
print(DenseSimplex(program).solve(*box)[0], "numba" in sys.modules)
"""


def test_after_an_install_another_process_compiles_and_ignores_the_users_files(tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise SystemExit('a file of the user was run')")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernel"))
    done = subprocess.run([sys.executable, "-P", "-c", FIRST_SOLVE], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["7.0", "False"], done.stderr
    assert len(list((tmp_path / "kernel").iterdir())) == 2

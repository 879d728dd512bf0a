"""The lists of dependencies agree with each other and with the source, and the wheel is complete."""

import ast
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import energydro

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def required(*extras):
    project = tomllib.loads(read("pyproject.toml"))["project"]
    lists = [project["dependencies"], *(project["optional-dependencies"][extra] for extra in extras)]
    return {Requirement(line) for lines in lists for line in lines}


def test_the_conda_environment_agrees_with_pyproject():
    python, *from_conda, _, pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    *from_pip, itself = pip["pip"]
    listed = [line.replace("matplotlib-base", "matplotlib") for line in (*from_conda, *from_pip)]
    assert python == "python" + tomllib.loads(read("pyproject.toml"))["project"]["requires-python"]
    assert set(map(Requirement, listed)) == required("book", "lab", "dask") and itself == "--editable ."


def test_each_dependency_is_pinned_within_its_range():
    pins = {canonicalize_name(name): at for name, at in re.findall(r"(?m)^([\w.-]+)==(\S+)", read("constraints.txt"))}
    for wanted in required("book", "lab", "dask", "dev", "pdf"):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_package_imports_only_what_it_declares():
    declared = {canonicalize_name(wanted.name) for wanted in required("book", "dask", "pdf")}
    # These come with Matplotlib, Numba and the book.
    declared |= {"cycler", "docutils", "ipython", "llvmlite", "pygments", "pyyaml", "sphinx"}
    providers, undeclared = metadata.packages_distributions(), set()
    for path in (ROOT / "energydro").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes(), path)):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                module = (getattr(node, "module", None) or node.names[0].name).partition(".")[0]
                known = module in sys.stdlib_module_names or module == "energydro"
                if not known and not declared & set(map(canonicalize_name, providers.get(module, ()))):
                    undeclared.add(f"{module} in {path.name}")
    assert undeclared == set()


IMPORT_EACH_FIRST = """
import importlib, sys
for name in sys.argv[1:]:
    for loaded in [loaded for loaded in sys.modules if loaded.startswith("energydro") and ".kernel" not in loaded]:
        del sys.modules[loaded]
    importlib.import_module(name)
"""


def test_any_module_can_be_the_first_to_be_imported():
    """A circular import shows only in some orders, and the public names load in the order of their use."""
    paths = [*ROOT.glob("energydro/*/[a-z]*.py"), *ROOT.glob("benchmarks/[a-z]*.py")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths if path.stem != "mpi_sppy"]
    names += [f"energydro.{home}" for home in energydro._HOMES.values()]
    done = subprocess.run([sys.executable, "-c", IMPORT_EACH_FIRST, *names], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_wheel_ships_the_data_and_the_chapters(tmp_path):
    backend = pytest.importorskip("hatchling.builders.wheel", reason="it comes with the `dev` extra")
    (path,) = backend.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(path) as wheel:
        names = set(wheel.namelist())
        scripts = wheel.read(f"energydro-{energydro.__version__}.dist-info/entry_points.txt").decode()
    sources = [*ROOT.glob("data/**/*.csv"), *ROOT.glob("book/*/*.md"), *ROOT.glob("book/*.*"), *ROOT.glob("_*.yml")]
    expected = {f"energydro/_shipped/{path.relative_to(ROOT).as_posix()}" for path in sources}
    expected |= {path.relative_to(ROOT).as_posix() for path in ROOT.glob("energydro/**/*.py")}
    assert expected | {"energydro/_shipped/book/_static/book.css"} <= names
    assert "energydro = energydro.__main__:run" in scripts


def test_the_contents_list_exactly_the_pages_that_exist():
    listed = re.findall(r"(?:file|root): (\S+)", read("_toc.yml"))
    pages = set(ROOT.glob("book/**/*.md")) - set(ROOT.glob("book/slides/*.md"))
    assert sorted(listed) == sorted(page.relative_to(ROOT).with_suffix("").as_posix() for page in pages)


def test_the_reference_page_covers_every_public_name():
    listed = re.findall(r"(?m)^\.\. auto\w+:: energydro\.(\w+)(?:\(\))?$", read("book/reference/api.md"))
    assert sorted(listed) == energydro.__all__


def test_the_citation_names_this_version():
    assert yaml.safe_load(read("CITATION.cff"))["version"] == energydro.__version__

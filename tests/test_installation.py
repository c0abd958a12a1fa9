"""The package as it is installed: what it declares, and where it may lie."""

import graphlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import grimp

import oatcore as oat

PACKAGE = Path(oat.__file__).parent
PROGRAM = """
import oatcore as oat, oatcore.cli
scanner = oat.Scanner.sphere(4, 8, eir=None)
signals = oat.Phantom([oat.Sphere((0, 0, 0), 2e-3, 3.0)]).signals(scanner)
print(oat.__file__, oat.universal_backprojection(scanner, signals, 0, 0, 0).item())
oatcore.cli.main(["reconstruct", "--help"])
"""


def test_a_read_only_installation_with_no_home(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "oatcore", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions would not stop root, but a file in each cache folder's place does.
    for package in list(tmp_path.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        cwd=tmp_path,
        env={"HOME": os.devnull},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    where, value, usage = done.stdout.split(maxsplit=2)
    assert Path(where).is_relative_to(tmp_path)
    assert abs(float(value) - 3) < 0.1
    assert "--spacing" in usage


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("oatcore", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # It raises an error that lists the circle.
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("oatcore.errors") < order.index("oatcore.cli")


def test_every_dependency_is_used():
    graph = grimp.build_graph("oatcore", include_external_packages=True, cache_dir=None)
    providers = metadata.packages_distributions()
    used = {name.lower() for module in graph.modules for name in providers.get(module, ())}
    declared = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w-]+", requirement)[0] for requirement in declared} <= used


def test_make_refuses_a_python_that_the_pins_do_not_cover(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.version_info = (3, 15, 0)")
    command = ["make", "-f", PACKAGE.parent / "Makefile", ".venv/bin/uv", f"PYTHON={sys.executable}"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "needs Python 3.11 to 3.14" in done.stderr
    assert not (tmp_path / ".venv").exists()


def test_the_version_is_the_one_to_cite_and_to_install():
    assert f"oatcore-{oat.__version__}-py3" in (PACKAGE.parent / "chapters/install.md").read_text()
    assert f"version: {oat.__version__}" in (PACKAGE.parent / "CITATION.cff").read_text()

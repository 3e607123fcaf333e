"""The package's layers. Every import counts, including those inside functions and under TYPE_CHECKING."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bow_sim

PACKAGE = Path(__file__).parents[1] / "bow_sim"

# Each may import only from those before it. docs/architecture.md says what they do.
LAYERS = [
    *("core", "scene", "formats", "datatypes"),
    *("geometry", "models", "mapping", "planning"),
    *("backends", "emulators", "schemas"),
    *("mission", "control", "safety", "record", "api"),
    *("service", "report", "view", "__init__", "bench", "cli", "__main__"),
]
# The only imports that point down, by the module that makes them and the layer that they reach.
EXCEPTIONS = {
    ("bow_sim.mission.flight_record", "record"),  # a released import path
    ("bow_sim.scene.shapes", "formats"),  # an obstacle reads its file on first use
    ("bow_sim.datatypes.result", "report"),  # a result plots and saves itself
}


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports_of(module):
    """The modules of this package that one imports."""
    path, found = SOURCES[module], set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module_name(path.with_name("__init__.py")))
            found |= {name if (name := f"{origin}.{alias.name}") in SOURCES else origin for alias in node.names}
    return {each for each in found & SOURCES.keys() if (module, layer_of(each)) not in EXCEPTIONS}


def layer_of(module):
    return f"{module}.__init__".split(".")[1]


def test_every_part_of_the_package_has_a_layer():
    assert set(map(layer_of, SOURCES)) == set(LAYERS)


def test_imports_point_up_the_list_of_layers():
    pointing_down = [
        f"{module} imports {imported}"
        for module in SOURCES
        for imported in imports_of(module)
        if LAYERS.index(layer_of(imported)) > LAYERS.index(layer_of(module))
    ]
    assert pointing_down == []


def test_no_modules_import_each_other_in_a_cycle():
    graph = {module: imports_of(module) for module in SOURCES}
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the modules


@pytest.mark.parametrize("name", bow_sim.__all__)
def test_every_exported_name_resolves(name):
    assert getattr(bow_sim, name).__name__ == name


@pytest.mark.parametrize("path", ["bow_sim.scene.schema.Robot", "bow_sim.mission.flight_record.read_flight"])
def test_released_import_paths_work(path):
    module, _, name = path.rpartition(".")
    assert callable(getattr(import_module(module), name))


@pytest.mark.parametrize(
    "program",
    [
        "__main__",
        "emulators.__main__",
        "schemas",
        "bench.fitting",
        "bench.publish",
        "bench.service",
        "bench.virtual_rig",
    ],
)
def test_released_programs_are_in_place(program):
    assert f"bow_sim.{program}" in SOURCES


def test_a_mesh_built_in_python_reads_its_file_once_with_only_the_schema_imported(tmp_path):
    (tmp_path / "one.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    program = (
        "from bow_sim.scene.schema import Mesh; mesh = Mesh(file='one.obj'); first = mesh.triangles; "
        "mesh.file.unlink(); assert mesh.triangles is first and first.shape == (1, 3, 3)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)

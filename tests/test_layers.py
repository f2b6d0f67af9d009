"""Imports point one way, sim <- calib <- analysis <- cluster, and form no circle. Only cluster knows Dask and Zarr."""

import ast
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

ROOT = Path(__file__).parents[1]
LAYERS = ["sim", "calib", "analysis", "cluster"]
CLUSTER_LIBRARIES = {"dask", "dask_jobqueue", "dask_kubernetes", "distributed", "zarr"}


def imported_names(source, package):
    """The absolute name of all that a module imports, wherever it does so, and whether it was written as one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, True) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((f"{base}.{alias.name}", node.level == 0) for alias in node.names)


def faults(source, package):
    layer = package.split(".")[1]
    for name, absolute in imported_names(source, package):
        top, second = [*name.split("."), ""][:2]
        if top in CLUSTER_LIBRARIES and layer != "cluster":
            yield f"{name} belongs to cluster"
        elif top in LAYERS or (top == "smilecube" and absolute):
            yield f"{name} must be a relative import"
        elif top == "smilecube" and second in LAYERS[LAYERS.index(layer) + 1 :]:
            yield f"{name} is in a higher layer"


def module_imports(sources):
    """For each module, those that it imports. `sources` has their text, by paths such as sim/paths/grid.py."""
    names = {path: ".".join(["smilecube", *path.with_suffix("").parts]).removesuffix(".__init__") for path in sources}
    modules = set(names.values())
    graph = {}
    for path, module in names.items():
        package = ".".join(["smilecube", *path.parent.parts])
        imported = {name for name, _ in imported_names(sources[path], package)}
        graph[module] = {name if name in modules else name.rpartition(".")[0] for name in imported} & modules
    return graph


def folder_imports(graph, layer):
    """The same between the top folders of a layer."""
    folder = {name: name.split(".")[2] for name in graph if name.startswith(f"smilecube.{layer}.")}
    folders = {name: set() for name in folder.values()}
    for module, own in folder.items():
        folders[own] |= {folder[name] for name in graph[module] if name in folder}
    return folders


def circles(graph):
    """Each group whose members all reach each other, as the imports within it."""
    names = sorted(graph)
    imports = [[other in graph[name] for other in names] for name in names]
    _, groups = connected_components(np.array(imports), connection="strong")
    group = dict(zip(names, groups, strict=True))
    found = {}
    for name in names:
        for other in sorted(graph[name] - {name}):
            if group[other] == group[name]:
                found.setdefault(group[name], []).append(f"{name} -> {other}".replace("smilecube.", ""))
    return [", ".join(within) for within in found.values()]


@pytest.fixture(scope="module")
def graph():
    files = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    return module_imports({path.relative_to(ROOT): path.read_text("utf-8") for path in files})


def test_no_modules_import_each_other_in_a_circle(graph):
    found = circles(graph)
    assert not found, "\n".join(found)


def test_no_folders_of_sim_import_each_other_in_a_circle(graph):
    found = circles(folder_imports(graph, "sim"))
    assert not found, "\n".join(found)


def test_the_check_sees_circles_through_functions_packages_and_folders():
    sources = {
        "sim/a/one.py": "from ..b import two",
        "sim/b/__init__.py": "from ..a.one import first",
        "sim/b/two.py": "def late():\n    from . import third",
        "sim/c/four.py": "from ..d.five import fifth\nfrom ..a import one",
        "sim/c/six.py": "",
        "sim/d/five.py": "from ..c.six import sixth",
    }
    graph = module_imports({Path(path): source for path, source in sources.items()})
    assert circles(graph) == ["sim.a.one -> sim.b.two, sim.b -> sim.a.one, sim.b.two -> sim.b"]
    assert circles(folder_imports(graph, "sim")) == ["a -> b, b -> a", "c -> d, d -> c"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_what_it_may(layer):
    files = sorted((ROOT / layer).rglob("*.py"))
    found = [
        f"{path.relative_to(ROOT)}: {fault}"
        for path in files
        for fault in faults(path.read_text("utf-8"), ".".join(["smilecube", *path.parent.relative_to(ROOT).parts]))
    ]
    assert files
    assert not found


@pytest.mark.parametrize("layer", LAYERS)
def test_every_folder_of_modules_is_a_package(layer):
    folders = {path.parent for path in (ROOT / layer).rglob("*.py")}
    assert not [folder for folder in folders if not (folder / "__init__.py").exists()]


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_is_offered_for_completion_and_says_what_it_is(layer):
    package = import_module(f"smilecube.{layer}")
    assert dir(package) == sorted(package.__all__)
    assert not [name for name in dir(package) if not getattr(package, name).__doc__]


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("from ...sim.errors import InputError", 0),
        ("from . import panel", 0),
        ("from ...analysis.report import page", 1),
        ("from ... import cluster", 1),
        ("def late():\n    import dask.array", 1),
        ("from zarr import storage", 1),
        ("from smilecube.sim import Heston", 1),
    ],
)
def test_the_check_sees_each_kind_of_fault(line, count):
    assert len(list(faults(line, "smilecube.calib.quotes"))) == count

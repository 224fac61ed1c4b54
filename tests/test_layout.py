"""The package's imports go one way, also inside functions and type annotations."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "rootlsq"
# Each room may import those before it. The small modules at the package's top lie below them all.
ROOMS = ("formula", "results", "model", "fitter", "studies", "readers", "writers", "plot", "api", "", "cli", "__main__")


def modules():
    return {
        ".".join(part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"): path
        for path in PACKAGE.rglob("*.py")
    }


def imported(path):
    """The package's own modules that a file imports, without the leading "rootlsq."."""
    known, found = modules(), set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                found.add(whole if whole.removeprefix("rootlsq.") in known else node.module)
    return {name.partition(".")[2] for name in found if name.partition(".")[0] == "rootlsq"}


def height(module):
    room = module.partition(".")[0]
    return ROOMS.index(room) if room in ROOMS else -1


def test_no_room_imports_one_above_it():
    upward = [
        (name, other) for name, path in modules().items() for other in imported(path) if height(other) > height(name)
    ]
    assert upward == []


def test_every_folder_is_a_room():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ROOMS)


def test_there_is_no_circle_of_modules_or_of_folders():
    uses = {name: imported(path) for name, path in modules().items()}
    assert len(list(TopologicalSorter(uses).static_order())) == len(uses)

    def part(module):
        return ".".join(module.split(".")[:2])

    parts = {part(name): set() for name in uses}
    for name, others in uses.items():
        parts[part(name)] |= set(map(part, others)) - {part(name)}
    assert len(list(TopologicalSorter(parts).static_order())) == len(parts)


def test_only_its_own_module_reads_the_private_fields_of_an_analysis():
    readers = {
        name
        for name, path in modules().items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "_problem"
    }
    assert readers == {"api.analysis"}

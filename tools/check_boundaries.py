"""Check that each package imports only what it may, declares what it imports, and is built in layers.

Usage: python tools/check_boundaries.py [CHECKOUT]
"""

import ast
import graphlib
import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

DOMAINS = {"etn_hydro", "etn_grid", "etn_transport", "etn_robust"}
MAY_IMPORT = {
    "etn_contracts": set(),
    **{domain: {"etn_contracts"} for domain in DOMAINS},
    "etn_planner": {"etn_contracts", *DOMAINS},
    "etn_cli": {"etn_contracts", "etn_planner", *DOMAINS},
}
# The files and folders of each package, from the bottom up. Each imports only from layers left of its own.
LAYERS = {
    "etn_contracts": """deadline errors record spelling < feeder files fleet flood roads stations streets text
        validation < documents plan storm tables < case < checks < case_folder < schemas < __init__""",
    "etn_hydro": """gis kernel_cache < inputs < rain < depths < sewer surface < subgrid < simulation < results < storm
        < __init__ < cli""",
    "etn_grid": "topology < ac zones < linear readers < outage < wording < cli __init__",
    "etn_transport": "graph speed < journey routes < dispatch network < places readers < cli __init__",
    "etn_robust": """problem protocol < inner reading result < pricing report wording < outer < nested
        < cli __init__""",
    # The audit stands beside the model so that it can share no code with what it checks.
    "etn_planner": """addresses folders state steps wording < audit model < assumptions proof results wading < inputs
        < solve < dispatching finishing < planning < orders < compare < evaluate < report starter < __init__""",
    "etn_cli": "__init__ failures registry < app printing running < issuing main < commands __main__",
}
# Command groups run only under etn-cli, which brings these.
COMES_WITH_CLI = {"typer", "rich"}
# Modules that a distribution of another name provides.
PROVIDED_BY = {
    "dss": "dss_python",
    "PIL": "pillow",
    "dask": "distributed",
    "pydantic_core": "pydantic",
    "markupsafe": "jinja2",
    "llvmlite": "numba",
    "mpl_toolkits": "matplotlib",
    "cftime": "netcdf4",
    "affine": "rasterio",
}


@dataclass(frozen=True)
class Package:
    """What one package declares. Distributions are named as modules are: lower case, with underscores."""

    source: Path
    version: str
    requirements: list[str]
    required: set[str]
    optional: set[str]
    exports: set[str]


@dataclass(frozen=True)
class Import:
    """One use of another module."""

    line: int
    module: str
    name: str | None
    at_start: bool
    """It runs when the file is imported, not in a function or for the type checker."""


def distribution(requirement: str) -> str:
    return re.sub(r"[-.]", "_", re.split(r"[^\w.-]", requirement)[0]).lower()


def read_package(folder: Path) -> Package:
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    source = folder / "src" / distribution(project["name"])
    extras = [item for extra in project.get("optional-dependencies", {}).values() for item in extra]
    required = project["dependencies"]
    return Package(
        source,
        project["version"],
        required + extras,
        set(map(distribution, required)),
        set(map(distribution, extras)),
        exports(source / "__init__.py"),
    )


def exports(file: Path) -> set[str]:
    for node in ast.parse(file.read_bytes()).body if file.exists() else ():
        if isinstance(node, ast.Assign | ast.AnnAssign) and ast.unparse(node).startswith("__all__") and node.value:
            return set(ast.literal_eval(node.value))
    return set()


def imports(node: ast.AST, at_start: bool = True) -> Iterator[Import]:
    if isinstance(node, ast.Import):
        yield from (Import(node.lineno, alias.name, None, at_start) for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
        yield from (Import(node.lineno, node.module, alias.name, at_start) for alias in node.names)
    deferred = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Try) or (
        isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    )
    for child in ast.iter_child_nodes(node):
        yield from imports(child, at_start and not deferred)


def attributes(tree: ast.AST) -> Iterator[Import]:
    """Uses such as `etn_grid.name` after `import etn_grid`."""
    nodes = list(ast.walk(tree))
    aliases = [alias for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules = {alias.asname or alias.name: alias.name for alias in aliases if alias.name in MAY_IMPORT}
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            yield Import(node.lineno, modules[node.value.id], node.attr, at_start=False)


def sibling_breach(use: Import, owner: str, packages: dict[str, Package]) -> str | None:
    top = use.module.partition(".")[0]
    if top not in MAY_IMPORT[owner]:
        return f"{owner} may not import {top}"
    if use.module != top:
        return f"{use.module} is private; import from {top}"
    if use.name and not use.name.startswith("__") and use.name not in packages[top].exports:
        return f"{use.name} is not in the __all__ of {top}"
    # etn-cli needs none of the others, and names the one to install when a command does.
    if owner != "etn_cli" and top not in packages[owner].required:
        return f"{top} is not among the dependencies of {owner}"
    return None


def outside_breach(use: Import, file: Path, owner: str, packages: dict[str, Package]) -> str | None:
    package = packages[owner]
    top = use.module.partition(".")[0]
    provider = PROVIDED_BY.get(top, top.lower())
    in_command_group = file.relative_to(package.source).parts[0].startswith("cli")
    if provider in package.required or (top in COMES_WITH_CLI and in_command_group):
        return None
    if provider not in package.optional:
        return f"{top} is not among the dependencies of {owner}"
    return f"{top} is an extra, so import it inside the function that needs it" if use.at_start else None


def breaches(checkout: Path) -> Iterator[str]:
    found = [read_package(file.parent) for file in sorted(checkout.glob("packages/*/pyproject.toml"))]
    packages = {package.source.name: package for package in found}
    root = read_package(checkout)
    for package in (root, *found):
        if package.version != root.version:
            yield f"{package.source.name} has version {package.version}, and the workspace {root.version}"
        for requirement in package.requirements:
            if requirement.startswith("etn-") and not requirement.endswith(f"=={root.version}"):
                yield f"{package.source.name} must pin {requirement} to =={root.version}"
    for owner, package in packages.items():
        for file in sorted(package.source.rglob("*.py")):
            yield from (f"{file.relative_to(checkout)}:{text}" for text in file_breaches(file, owner, packages))


def file_breaches(file: Path, owner: str, packages: dict[str, Package]) -> Iterator[str]:
    tree = ast.parse(file.read_bytes(), file)
    for use in (*imports(tree), *attributes(tree)):
        top = use.module.partition(".")[0]
        if top != owner and top not in sys.stdlib_module_names:
            ours = top in packages
            if breach := sibling_breach(use, owner, packages) if ours else outside_breach(use, file, owner, packages):
                yield f"{use.line}: {breach}"


def own_imports(source: Path) -> Iterator[tuple[Path, int, Path]]:
    """Each file, line and imported file within a package. An import in a function or for types counts too."""
    for file in sorted(source.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes(), file)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
                start = (file.parents[level - 1] if level else source.parent).joinpath(*module.split("."))
                for alias in node.names:
                    named = start.joinpath(*alias.name.split("."))
                    files = (x for path in (named, start) for x in (path / "__init__.py", path.with_suffix(".py")))
                    if target := next((x for x in files if x.is_relative_to(source) and x.is_file()), None):
                        yield file, node.lineno, target


def layer_breaches(source: Path, order: str) -> Iterator[str]:
    def shown(file: Path) -> str:
        return file.relative_to(source.parent).as_posix()

    def part(file: Path) -> str:
        return file.relative_to(source).parts[0].removesuffix(".py")

    height = {name: index for index, layer in enumerate(order.split("<")) for name in layer.split()}
    present = set(map(part, source.rglob("*.py")))
    yield from (f"{source.name}: give {name} a place in LAYERS" for name in sorted(present - height.keys()))
    yield from (f"{source.name}: LAYERS names {name}, which is gone" for name in sorted(height.keys() - present))
    graph: graphlib.TopologicalSorter[Path] = graphlib.TopologicalSorter()
    for file, line, target in own_imports(source):
        graph.add(file, target)
        user, used = part(file), part(target)
        if user != used and {user, used} <= height.keys() and height[used] >= height[user]:
            yield f"{shown(file)}:{line}: {user} may not import {used}, which is not below it in LAYERS"
    try:
        graph.prepare()
    except graphlib.CycleError as circle:
        yield f"an import circle: {' -> '.join(map(shown, reversed(circle.args[1])))}"


def all_breaches(checkout: Path) -> Iterator[str]:
    yield from breaches(checkout)
    for name, order in LAYERS.items():
        yield from layer_breaches(checkout / "packages" / name.replace("_", "-") / "src" / name, order)


if __name__ == "__main__":
    messages = list(dict.fromkeys(all_breaches(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1]))))
    print("\n".join(messages) or "The package boundaries and layers hold.")
    sys.exit(1 if messages else 0)

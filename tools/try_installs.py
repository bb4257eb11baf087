"""Install etn in each documented way, into new environments outside the checkout, and use it there.

Usage: python3 tools/run.py installs [lowest] [alone] [wheels] [git] [git-alone]

The trials take the last commit. pip installs the etn packages. uv puts in beforehand the outside packages that they
declare, which takes seconds where pip takes minutes.

The trials run side by side. Compiling takes minutes and does not depend on how etn was installed, so each kernel
is compiled once, with the oldest numba that is allowed: the planner's in `lowest` and hydro's in `alone`. The tests
compile them with the newest. The other trials run the kernels as plain Python.
"""

import ensurepip
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DOMAINS = ("hydro", "grid", "transport", "robust")
EVERYTHING = ("contracts", "cli", "planner", *DOMAINS)
UV = (sys.executable, "-m", "uv")

LIST_OURS = """
from importlib.metadata import distributions
print(*sorted(d.name for d in distributions() if d.name.partition("-")[0] == "etn"))
"""
IMPORT_PUBLIC_NAMES = """
import importlib, sys
package = importlib.import_module(sys.argv[1])
for name in package.__all__:
    getattr(package, name)
"""


def run(*command: str | Path, cwd: Path, expect: int = 0, compiled: bool = False) -> str:
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}
    environment |= {"NUMBA_DISABLE_JIT": "0" if compiled else "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(
        command, cwd=cwd, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
    )
    require(done.returncode == expect, f"{' '.join(map(str, command))} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(failure)


class Source:
    """A clone of the last commit, and the wheels built from it."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
        self.clone = scratch / "source"
        run("git", "clone", "--quiet", ROOT, self.clone, cwd=scratch)
        self.url = f"git+{self.clone.as_uri()}"
        self.version = self.project(".")["version"]
        self.wheels = scratch / "wheels"
        run(*UV, "build", "--all-packages", "--wheel", "--out-dir", self.wheels, cwd=self.clone)

    def project(self, folder: str) -> dict:
        return tomllib.loads((self.clone / folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    def outside(self, members: tuple[str, ...], extras: bool = False) -> list[str]:
        """What some of the packages declare that they need, besides one another."""
        found = []
        for project in (self.project(f"packages/etn-{name}") for name in members):
            found += project["dependencies"]
            found += [item for extra in project.get("optional-dependencies", {}).values() for item in extra if extras]
        return [item for item in found if not item.startswith("etn-")]


class Environment:
    """A new virtual environment, with an empty folder to work in."""

    def __init__(self, source: Source, pip: str = "pip", lowest: bool = False) -> None:
        self.source = source
        self.pip = pip
        self.lowest = lowest
        self.folder = Path(tempfile.mkdtemp(dir=source.scratch))
        self.bin = self.folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.python = self.bin / ("python.exe" if os.name == "nt" else "python")
        run(*UV, "venv", "--python", sys.executable, "venv", cwd=self.folder)

    def install(self, members: tuple[str, ...], *pip_arguments: str | Path) -> None:
        uv_install = (*UV, "pip", "install", "--python", self.python)
        oldest = ("--resolution", "lowest-direct", "--only-binary", ":all:") if self.lowest else ()
        run(*uv_install, self.pip, cwd=self.folder)
        run(*uv_install, *oldest, *self.source.outside(members, extras=self.lowest), cwd=self.folder)
        run(self.python, "-m", "pip", "install", *pip_arguments, cwd=self.folder)

    def install_wheel(self, members: tuple[str, ...], name: str) -> None:
        self.install(members, "--no-index", "--find-links", self.source.wheels, f"{name}=={self.source.version}")

    def require_only(self, *members: str) -> None:
        ours = run(self.python, "-c", LIST_OURS, cwd=self.folder).split()
        require(ours == sorted(f"etn-{name}" for name in members), f"expected only {members}, and got {ours}")

    def etn(self, *arguments: str, expect: int = 0) -> str:
        return run(self.bin / "etn", *arguments, cwd=self.folder, expect=expect, compiled=self.lowest)

    def run_readme(self, name: str) -> None:
        readme = (self.source.clone / f"packages/etn-{name}/README.md").read_text(encoding="utf-8")
        code = "\n".join(re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL))
        require(bool(code), f"the README of etn-{name} has no example")
        run(self.python, "-c", code, cwd=self.folder, compiled=True)

    def simulate_a_flood(self) -> None:
        case = self.source.clone / "cases/ieee33"
        files = ("--terrain", str(case / "terrain.tif"), "--sewers", str(case / "sewers.inp"), "--out", "flood")
        self.etn("hydro", "run", *files, "--rain-mm", "30", "--rain-min", "5", "--duration-s", "300")

    def plan_an_example(self) -> None:
        self.etn("example", "ieee33", "large")
        self.etn("check", "large")
        self.etn("example", "small", "my case")
        self.etn("plan", "my case", "--out", "out")
        status = json.loads((self.folder / "out" / "plan.json").read_text(encoding="utf-8"))["status"]
        require(status == "optimal", f"the plan of the small example is {status}")


def lowest_versions(source: Source) -> None:
    environment = Environment(source, lowest=True)
    environment.install_wheel(EVERYTHING, "etn")
    environment.plan_an_example()


def from_wheels(source: Source) -> None:
    environment = Environment(source)
    environment.install_wheel(EVERYTHING, "etn")
    environment.plan_an_example()


def from_git(source: Source) -> None:
    # The pip that comes with Python is years older than the one that the other trials get.
    environment = Environment(source, pip=f"pip=={ensurepip.version()}")
    environment.install(EVERYTHING, source.url)
    environment.plan_an_example()


def each_alone(source: Source) -> None:
    """At its own lowest versions, which may lie below those that another package asks for."""
    for name in DOMAINS:
        environment = Environment(source, lowest=True)
        environment.install_wheel(("contracts", name), f"etn-{name}")
        environment.require_only("contracts", name)
        run(environment.python, "-c", IMPORT_PUBLIC_NAMES, f"etn_{name}", cwd=environment.folder)
        environment.run_readme(name)
        environment.install_wheel(("cli",), "etn-cli")
        environment.etn(name, "--help")
        if name == "hydro":
            environment.simulate_a_flood()
        refusal = environment.etn("plan", ".", expect=2)
        require("needs the package" in refusal, f"`etn plan` did not name the missing package:\n{refusal}")


def one_alone_from_git(source: Source) -> None:
    environment = Environment(source)
    urls = [f"{source.url}#subdirectory=packages/etn-{name}" for name in ("robust", "cli")]
    environment.install(("contracts", "robust", "cli"), *urls)
    environment.require_only("contracts", "robust", "cli")
    environment.etn("robust", "--help")


# The longest come first.
TRIALS = {
    "lowest": lowest_versions,
    "alone": each_alone,
    "wheels": from_wheels,
    "git": from_git,
    "git-alone": one_alone_from_git,
}


def works(trial: str, source: Source) -> bool:
    start = time.monotonic()
    try:
        TRIALS[trial](source)
    except SystemExit as failure:
        print(f"Install trial {trial}: FAILS: {failure}", flush=True)
        return False
    print(f"Install trial {trial}: works ({time.monotonic() - start:.0f} s)", flush=True)
    return True


if __name__ == "__main__":
    require(set(sys.argv[1:]) <= set(TRIALS), str(__doc__))
    with tempfile.TemporaryDirectory(prefix="etn-installs-") as temporary:
        last_commit = Source(Path(temporary))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            outcomes = list(pool.map(lambda trial: works(trial, last_commit), sys.argv[1:] or TRIALS))
    sys.exit(0 if all(outcomes) else 1)

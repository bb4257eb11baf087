"""Install etn in each documented way, into new environments outside the checkout, and use it there.

Usage: python3 tools/run.py installs [wheels] [git] [alone] [git-alone]

The trials take the last commit. pip installs the etn packages. uv puts in beforehand the outside packages that they
declare, which takes seconds where pip takes minutes.
"""

import ensurepip
import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from functools import cached_property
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


def run(*command: str | Path, cwd: Path, expect: int = 0) -> str:
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}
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

    def project(self, folder: str) -> dict:
        return tomllib.loads((self.clone / folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]

    @cached_property
    def wheels(self) -> Path:
        run(*UV, "build", "--all-packages", "--wheel", "--out-dir", self.scratch / "wheels", cwd=self.clone)
        return self.scratch / "wheels"


class Environment:
    """A new virtual environment, with an empty folder to work in."""

    def __init__(self, source: Source, pip: str = "pip") -> None:
        self.source = source
        self.pip = pip
        self.folder = Path(tempfile.mkdtemp(dir=source.scratch))
        self.bin = self.folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
        self.python = self.bin / ("python.exe" if os.name == "nt" else "python")
        run(*UV, "venv", "--python", sys.executable, "venv", cwd=self.folder)

    def install(self, members: tuple[str, ...], *pip_arguments: str | Path) -> None:
        declared = [item for name in members for item in self.source.project(f"packages/etn-{name}")["dependencies"]]
        outside = [item for item in declared if not item.startswith("etn-")]
        run(*UV, "pip", "install", "--python", self.python, self.pip, *outside, cwd=self.folder)
        run(self.python, "-m", "pip", "install", *pip_arguments, cwd=self.folder)

    def install_wheel(self, members: tuple[str, ...], name: str) -> None:
        self.install(members, "--no-index", "--find-links", self.source.wheels, f"{name}=={self.source.version}")

    def require_only(self, *members: str) -> None:
        ours = run(self.python, "-c", LIST_OURS, cwd=self.folder).split()
        require(ours == sorted(f"etn-{name}" for name in members), f"expected only {members}, and got {ours}")

    def etn(self, *arguments: str, expect: int = 0) -> str:
        return run(self.bin / "etn", *arguments, cwd=self.folder, expect=expect)

    def plan_an_example(self) -> None:
        self.etn("example", "ieee33", "large")
        self.etn("check", "large")
        self.etn("example", "small", "my case")
        self.etn("plan", "my case", "--out", "out")
        status = json.loads((self.folder / "out" / "plan.json").read_text(encoding="utf-8"))["status"]
        require(status == "optimal", f"the plan of the small example is {status}")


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
    for name in DOMAINS:
        environment = Environment(source)
        environment.install_wheel(("contracts", name), f"etn-{name}")
        environment.require_only("contracts", name)
        run(environment.python, "-c", IMPORT_PUBLIC_NAMES, f"etn_{name}", cwd=environment.folder)
        environment.install_wheel(("cli",), "etn-cli")
        environment.etn(name, "--help")
        refusal = environment.etn("plan", ".", expect=2)
        require("needs the package" in refusal, f"`etn plan` did not name the missing package:\n{refusal}")


def one_alone_from_git(source: Source) -> None:
    environment = Environment(source)
    urls = [f"{source.url}#subdirectory=packages/etn-{name}" for name in ("robust", "cli")]
    environment.install(("contracts", "robust", "cli"), *urls)
    environment.require_only("contracts", "robust", "cli")
    environment.etn("robust", "--help")


TRIALS = {"wheels": from_wheels, "git": from_git, "alone": each_alone, "git-alone": one_alone_from_git}

if __name__ == "__main__":
    require(set(sys.argv[1:]) <= set(TRIALS), str(__doc__))
    with tempfile.TemporaryDirectory(prefix="etn-installs-") as temporary:
        last_commit = Source(Path(temporary))
        for trial in sys.argv[1:] or TRIALS:
            start = time.monotonic()
            TRIALS[trial](last_commit)
            print(f"Install trial {trial}: works ({time.monotonic() - start:.0f} s)", flush=True)

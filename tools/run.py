"""Run etn from a checkout, with nothing installed but Python.

  python3 tools/run.py etn ARGS...      the etn command
  python3 tools/run.py test [ARGS...]   the tests, on every core; ARGS go to pytest
  python3 tools/run.py lint             ruff, mypy, the package boundaries and the public surface
  python3 tools/run.py reference        write docs/python-api.md anew
  python3 tools/run.py extra NAME...    add an extra, such as grib, for the etn command
  python3 tools/run.py installs         try every way of installing
  python3 tools/run.py python ARGS...   Python, with all packages and their extras

The first run makes the environment .venv in the checkout, or in the folder that ETN_VENV names.
"""

import contextlib
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"etn needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")

import tomllib

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(os.environ.get("ETN_VENV") or ROOT / ".venv").resolve()
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(BIN / ("python.exe" if os.name == "nt" else "python"))
MEMBERS = sorted(file.parent for file in ROOT.glob("packages/*/pyproject.toml"))
PROJECT_FILES = [folder / "pyproject.toml" for folder in (ROOT, *MEMBERS)]

NO_INSTALLER = """This Python has neither ensurepip nor pip, so it cannot install anything.
On Debian or Ubuntu, run this once and try again:  sudo apt install python3-venv"""


def succeeds(*command: str) -> bool:
    """Run a step of the set-up. It prints to stderr, so that stdout belongs to the user's command."""
    return subprocess.run(command, stdout=sys.stderr, check=False).returncode == 0


def read_project(file: Path) -> dict:
    return tomllib.loads(file.read_text(encoding="utf-8"))


def requirements(development: bool) -> list[str]:
    """What the packages need from outside; for development, with every extra and dependency group."""
    found: set[str] = set()
    for data in map(read_project, PROJECT_FILES):
        found.update(data["project"]["dependencies"])
        if development:
            groups = data["project"].get("optional-dependencies", {}) | data.get("dependency-groups", {})
            found.update(*groups.values())
    return sorted(requirement for requirement in found if not requirement.startswith("etn-"))


def create_environment() -> None:
    """Make an environment with pip in it, also where Debian has taken ensurepip out of Python."""
    if shutil.which("pip", path=BIN) and succeeds(PYTHON, "-c", "import pip"):
        return
    has_ensurepip = importlib.util.find_spec("ensurepip") is not None
    if not has_ensurepip and importlib.util.find_spec("pip") is None:
        sys.exit(NO_INSTALLER)
    venv.create(VENV, with_pip=has_ensurepip, symlinks=os.name != "nt")
    if not has_ensurepip and not succeeds(sys.executable, "-m", "pip", "--python", PYTHON, "install", "-q", "pip"):
        sys.exit("pip could not be installed. On Debian or Ubuntu, try:  sudo apt install python3-venv")


def install(*arguments: str) -> None:
    """Install with uv, which is far faster, or else with pip, which alone knows pip's mirrors and certificates."""
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    uv = (PYTHON, "-m", "uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", PYTHON)
    has_uv = shutil.which("uv", path=BIN) or succeeds(*pip, "--only-binary", "uv", "uv")
    if not (has_uv and not pip_has_own_index() and succeeds(*uv, *arguments)) and not succeeds(*pip, *arguments):
        sys.exit("The installation failed; the messages above say why. Running the command again resumes it.")


def pip_has_own_index() -> bool:
    """Whether pip is told to keep off the public index, which uv would not know."""
    settings = subprocess.run([PYTHON, "-m", "pip", "config", "list"], capture_output=True, text=True, check=False)
    return any(key in settings.stdout for key in (".index-url=", ".no-index="))


def prepare(development: bool) -> None:
    """Bring the environment up to date, unless it was made from these very project files."""
    digest = hashlib.sha256(bytes(ROOT) + b"".join(file.read_bytes() for file in PROJECT_FILES)).hexdigest()
    stamp = VENV / "etn-installed"
    installed = stamp.read_text() if stamp.exists() and os.path.exists(PYTHON) else ""
    if installed in (f"{digest} True", f"{digest} {development}"):
        return
    print(f"Installing etn's dependencies into {VENV} (only this once) ...", file=sys.stderr)
    create_environment()
    install(*requirements(development))
    install("--no-deps", *(f"--editable={member}" for member in MEMBERS))
    stamp.write_text(f"{digest} {development}")


def add_extras(names: tuple[str, ...]) -> int:
    extras = read_project(PROJECT_FILES[0])["project"]["optional-dependencies"]
    if not names or not set(names) <= set(extras):
        print(f"Name one or more of the extras: {', '.join(extras)}.", file=sys.stderr)
        return 2
    prepare(development=False)
    install(*requirements(development=False), *(requirement for name in names for requirement in extras[name]))
    print(f"Installed: {', '.join(names)}.")
    return 0


def lint() -> int:
    """Run every static check, even after one has failed."""
    sources = [str(member.relative_to(ROOT) / "src") for member in MEMBERS]
    checks = (
        ["-m", "ruff", "check", "."],
        ["-m", "ruff", "format", "--check", "."],
        ["-m", "mypy", "--strict", *sources],
        ["tools/check_boundaries.py"],
        ["tools/public_surface.py"],
        ["tools/api_reference.py", "--check"],
    )
    codes = [subprocess.run([PYTHON, *check], cwd=ROOT, check=False).returncode for check in checks]
    return int(any(codes))


def become(*arguments: str) -> int:
    """Hand over to the environment's Python, so that Ctrl-C and the exit code are its own."""
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, *arguments])
    with subprocess.Popen([PYTHON, *arguments]) as child:
        while child.returncode is None:
            with contextlib.suppress(KeyboardInterrupt):
                child.wait()
    return child.returncode


def main(command: str = "", *arguments: str) -> int:
    if command == "extra":
        return add_extras(arguments)
    if command not in ("etn", "test", "lint", "reference", "installs", "python"):
        print(__doc__, file=sys.stderr)
        return 0 if command in ("-h", "--help") else 2
    prepare(development=command != "etn")
    if command == "lint":
        return lint()
    if command == "test":
        os.chdir(ROOT)
        # Each worker has a core to itself.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    if command == "etn":
        # With this, a message about a missing extra can say how to get it here.
        os.environ["ETN_RUNNER"] = sys.argv[0]
    starts = {
        "etn": ["-m", "etn_cli"],
        "test": ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=8", "--dist=worksteal"],
        "installs": [str(ROOT / "tools" / "try_installs.py")],
        "reference": [str(ROOT / "tools" / "api_reference.py")],
        "python": [],
    }
    return become(*starts[command], *arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)

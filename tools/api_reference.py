"""Write docs/python-api.md from each package's `__all__`, or with --check, see that it lists just those names."""

import importlib
import inspect
import re
import sys
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from public_surface import PACKAGES, member_names, parameters

PAGE = Path(__file__).parents[1] / "docs/python-api.md"
OPENING = """# Python API

Look up here what a program may use. These names and their arguments
[keep working in later releases](architecture.md#what-stays-stable). Import each from the package itself, since its
modules are private. `help()` gives the full text of a name, and each package's README has an example that runs.

```python
from etn_contracts import load_case
from etn_planner import find_plan, simulate_storm

result = find_plan(simulate_storm(load_case("cases/small")))
print(result.staging, result.certainty())
```

Arguments after `*` are given by name, and `...` is a default that is not a plain value. The fields of a case are
explained in [the case format](case-format.md). `python3 tools/run.py reference` writes this page from the code.
"""


def call(name: str, function: Any) -> str:
    words = []
    for parameter in parameters(function):
        if parameter["kind"] == "keyword_only" and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {"var_positional": "*", "var_keyword": "**"}.get(parameter["kind"], "")
        words.append(stars + parameter["name"] + (f"={parameter['default']}" if "default" in parameter else ""))
    return f"`{name}({', '.join(words)})`"


def summary(value: Any) -> str:
    return " ".join(inspect.cleandoc(value.__doc__ or "").partition("\n\n")[0].split())


def class_lines(name: str, cls: type) -> Iterator[str]:
    members = {member: getattr(cls, member, None) for member in member_names(cls) if not member.startswith("_")}
    methods = {member: x for member, x in members.items() if inspect.isfunction(x) or inspect.ismethod(x)}
    yield summary(cls)
    yield ""
    is_record = hasattr(cls, "model_fields") or hasattr(cls, "__dataclass_fields__") or issubclass(cls, tuple)
    if not is_record and not getattr(cls, "_is_protocol", False):
        yield f"- {call(name, cls)}"
    if attributes := [f"`{member}`" for member in members if member not in methods]:
        yield f"- Attributes: {', '.join(attributes)}"
    yield from (f"- {call(member, method)} {summary(method)}".rstrip() for member, method in methods.items())


def described(name: str, value: Any) -> str:
    if inspect.isclass(value):
        return "\n".join(class_lines(name, value)).strip()
    if inspect.isroutine(value):
        return f"{call(name, value)}\n\n{summary(value)}".strip()
    if typing.get_origin(value) is typing.Literal:
        return f"One of {', '.join(f'`{choice!r}`' for choice in typing.get_args(value))}."
    return f"Now `{value!r}`."


def page() -> str:
    parts = [OPENING.rstrip()]
    for package in map(importlib.import_module, PACKAGES):
        readme = f"../packages/{package.__name__.replace('_', '-')}/README.md"
        parts += [f"## {package.__name__}", f"{summary(package)} [Example]({readme})."]
        for name in package.__all__:
            parts += [f"### {name}", described(name, getattr(package, name))]
    return "\n\n".join(parts) + "\n"


def listed(text: str) -> set[str]:
    sections = (section.partition("\n") for section in re.split(r"^## ", text, flags=re.MULTILINE)[1:])
    return {f"{title}.{name}" for title, _, body in sections for name in re.findall(r"^### (\w+)", body, re.MULTILINE)}


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(page(), encoding="utf-8")
    elif differing := sorted(listed(page()) ^ listed(PAGE.read_text(encoding="utf-8"))):
        sys.exit(f"{PAGE.name} and the code differ in {', '.join(differing)}. Run: python3 tools/run.py reference")
    print(f"{PAGE.name} lists every public name.")

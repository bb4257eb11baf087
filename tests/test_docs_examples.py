"""What the documentation shows must work."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from etn_cli.app import app
from etn_cli.registry import COMMANDS, GROUPS, load
from etn_contracts import case_schemas, load_case
from etn_planner import read_scenario
from typer.testing import CliRunner

ROOT = Path(__file__).parents[1]
READMES = sorted(ROOT.glob("packages/*/README.md"))
PAGES = [ROOT / "README.md", *READMES, *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("cases/*/README.md"))]
CASE_FORMAT = (ROOT / "docs/case-format.md").read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [code for language, code in fenced if language in languages]


@pytest.mark.parametrize("readme", [page for page in READMES if page.parent.name != "etn-cli"], ids=name)
def test_a_package_has_an_example_that_runs(readme, tmp_path):
    code = "\n".join(blocks(readme, "python"))
    assert code
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_and_their_options_exist(page):
    script = "\n".join(blocks(page, "", "sh", "bash", "console")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\$ )?(?:python3 tools/run\.py )?etn ([a-z][^#|&\n]*)", script, re.MULTILINE):
        words = line.split()
        assert words[0] in COMMANDS | GROUPS, line
        command = typer.main.get_command(load(words[0]))
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        known = {"--help", *(option for param in command.params for option in (*param.opts, *param.secondary_opts))}
        assert set(re.findall(r"(?<![\w-])--[a-z][\w-]*", line)) <= known, line


def test_the_complete_case_loads(tmp_path):
    for file, content in re.findall(r"^`(\S+)`\n\n```\w+\n(.*?)^```", CASE_FORMAT, re.MULTILINE | re.DOTALL):
        (tmp_path / file).write_text(content, encoding="utf-8")
    assert [vehicle.id for vehicle in load_case(tmp_path).vehicles] == ["G1", "D1"]


def test_every_key_and_column_is_documented():
    models = [model for schema in case_schemas().values() for model in (schema, *schema.get("$defs", {}).values())]
    fields = {field for model in models for field in model.get("properties", ())}
    assert fields - set(re.findall(r"\w+", CASE_FORMAT)) == set()


def test_the_tutorial_leads_from_raw_files_to_a_sound_case(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^etn ((?:example|init) .*)", "".join(blocks(page, "sh")), re.MULTILINE):
        assert CliRunner().invoke(app, command).exit_code == 0, command
    (rain,), (damage,), toml = blocks(page, "toml"), blocks(page, "json"), Path("my-town/case.toml")
    shutil.copy("town/forecast.nc", "my-town")
    toml.write_text(toml.read_text("utf-8").rpartition("\n[storms.design.rain]")[0] + f"\n{rain}", "utf-8")
    assert load_case(toml.parent).storms["design"].rain.member == 0
    Path("damage.json").write_text(damage, "utf-8")
    assert len(read_scenario(Path("damage.json"), load_case(Path("town"))).stations) == 3

"""The manual's examples print what their comments say."""

import re
from pathlib import Path

import pytest

PAGES = [Path(__file__).parents[3] / "docs/robust-library.md", Path(__file__).parents[1] / "README.md"]
EXAMPLES = [code for page in PAGES for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]


@pytest.mark.parametrize("number", range(len(EXAMPLES)))
def test_an_example_prints_what_it_says(number, capsys):
    exec(EXAMPLES[number], {})
    assert capsys.readouterr().out.splitlines()[0] == re.search(r"print.*  # (.*)", EXAMPLES[number])[1]

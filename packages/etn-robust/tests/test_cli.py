"""`etn robust solve`."""

import json

import pytest
from etn_contracts import InputError
from etn_robust.cli import app
from pyscipopt import Model
from typer.testing import CliRunner

# Selling a lot for certain brings 4. Holding both brings the better of two prices, which is at least 5.
MODEL = """\\ Two lots
Maximize
 profit: 4 sell_now + [ 2 price(1) * sell(1) + 2 price(2) * sell(2) ] / 2
Subject To
 once: sell_now + sell(1) + sell(2) <= 1
 market: price(1) + price(2) >= 10
Bounds
 price(1) <= 10
 price(2) <= 10
Binaries
 sell_now sell(1) sell(2)
End
"""
STAGES = {"first_stage": ["sell_now"], "uncertain": ["price(*)"]}


@pytest.fixture
def run(tmp_path):
    def invoke(*options, model=MODEL, stages=STAGES, name="lots.lp", encoding="utf-8"):
        if model is not None:
            (tmp_path / name).write_text(model, encoding=encoding)
        (tmp_path / "stages.json").write_text(json.dumps(stages))
        arguments = ["solve", str(tmp_path / name), "--stages", str(tmp_path / "stages.json"), *options]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return invoke


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_holds_the_whole_answer(run, tmp_path, encoding):
    answer = json.loads(run("--json", "--out", str(tmp_path / "out.json"), encoding=encoding))
    assert (answer["status"], answer["first_stage"]) == ("optimal", {"sell_now": 0})
    assert [answer[key] for key in ("objective", "lower_bound", "upper_bound")] == pytest.approx([5] * 3)
    assert answer["worst_case"] == pytest.approx({"price(1)": 5, "price(2)": 5})
    assert json.loads((tmp_path / "out.json").read_text()) == answer


def test_mps_gives_the_same_answer_in_words(run, tmp_path, plain_numbers):
    (tmp_path / "lots.lp").write_text(MODEL)
    model = Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "lots.lp"))
    model.writeProblem(str(tmp_path / "lots.mps"), verbose=False)
    text = run(model=None, name="lots.mps")
    assert "Status: optimal" in text
    assert "Objective: 5\n" in text
    assert "price(2)  5" in text


def test_infeasible_and_time_limit_are_statuses(run):
    impossible = MODEL.replace("Bounds", " floor: price(1) - sell_now >= 1\nBounds")
    assert json.loads(run("--json", model=impossible))["status"] == "infeasible"
    assert "Status: infeasible" in run(model=impossible)
    assert json.loads(run("--json", "--time-limit", "0"))["status"] == "time_limit"


MPS = "NAME m\nROWS\n N cost\n G need\nCOLUMNS\n own cost 1 need 1\n u nede -1\nRHS\nBOUNDS\n UP b u 4\nENDATA\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"model": MODEL[: MODEL.index("Binaries")]}, ["lots.lp", "cut short"]),
        ({"model": MODEL.replace("<= 1\n", "<= one\n")}, ["lots.lp, line 5"]),
        ({"model": "Hello\nEnd\n"}, ["line 1", "begins with"]),
        ({"model": MPS, "name": "m.mps"}, ["m.mps, line 7", "nede"]),
        ({"model": MPS.replace("nede -1", "need -1,5"), "name": "m.mps"}, ["line 7", "not a number"]),
        ({"name": "lots.txt"}, ["LP or MPS"]),
        ({"model": None, "stages": {"first_stage": []}}, ["no such file", "uncertain"]),
        ({"stages": {**STAGES, "uncertain": ["prize*"]}}, ["stages.json, uncertain", "prize*"]),
        ({"stages": {**STAGES, "uncertain": ["price(1)"]}}, ["lots.lp", "two decisions"]),
    ],
)
def test_bad_files_are_named(run, given, words):
    with pytest.raises(InputError) as raised:
        run(**given)
    assert all(word in str(raised.value) for word in words), str(raised.value)


def test_an_input_is_never_overwritten(run, tmp_path):
    with pytest.raises(InputError, match="is an input"):
        run("--out", str(tmp_path / "lots.lp"))

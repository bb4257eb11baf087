"""LP and MPS files: what other tools write, and what must not pass in silence."""

import math
from pathlib import Path

import numpy as np
import pytest
from etn_contracts import InputError
from etn_robust import solve
from etn_robust.nested import Options, solve_formulation
from etn_robust.reading.extraction import extract
from etn_robust.reading.files import read_model
from pyscipopt import Model, quicksum

MODELS = Path(__file__).parent / "models"
LP = "Minimize\n obj: x + 3 y\nSubject To\n need: x + y - u >= 2\nBounds\n u <= 4\nEnd\n"
MPS = (
    "NAME t\nROWS\n N obj\n G need\nCOLUMNS\n x obj 1 need 1\n y obj 3 need 1\n u need -1\n"
    "RHS\n rhs need 2\nBOUNDS\n UP bnd u 4\nENDATA\n"
)


def solved(path, first_stage="x*", uncertain="u*"):
    return solve_formulation(read_model(path), first_stage, uncertain, Options(1e-6, math.inf), None)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / ("m.mps" if "COLUMNS" in text else "m.lp")
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("name", "first_stage", "optimum"),
    [
        ("slack-bounds-false-optimal.lp", "x", 20),
        ("large-term-false-optimal.lp", "x", 1000),
        ("british-sense-drops-objective.lp", "x", 6),
        ("wildcard-takes-quadobjvar.lp", "q*", 4),
        ("pulp-mps-maximise.mps", "x", -6),
        ("pulp-mps-objsense-refused.mps", "x", -6),
        ("false-unbounded-above-1e6.lp", "x", 5e6),
        ("lp-square-brackets.lp", "x*", 6),
    ],
)
def test_small_files_with_known_optima(name, first_stage, optimum):
    result = solved(MODELS / name, first_stage)
    assert (result.status, result.objective, result.warnings) == ("optimal", pytest.approx(optimum), ())


def test_a_helper_variable_outside_the_set_is_named():
    path = MODELS / "helper-variable-infeasible.lp"
    result = solved(path)
    assert (result.status, len(result.warnings)) == ("infeasible", 1)
    assert '"Rgbudget"' in result.warnings[0]
    assert solved(path, uncertain=["u*", "Rg*"]).objective == pytest.approx(6)


# One depot model, as each tool wrote it. Stock 5 and buy 2 cost 17.5 with the depot and the lease 1, and the linear
# files have no more. The others lose up to 2 to a product. PuLP writes no constant, and CPLEX's MPS negates the rest.
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        *((f"{tool}.{suffix}", -10.5) for tool in ("gurobi", "pyomo") for suffix in ("lp", "mps")),
        ("cplex.lp", -10.5),
        ("cplex.mps", 30.5),
        ("highs.lp", -8.5),
        ("highs.mps", -8.5),
        *((name, -18.5) for name in ("pulp.lp", "pulp.mps", "pulp_objsense.mps")),
    ],
)
def test_what_other_tools_write(name, optimum):
    path = MODELS / "written" / name
    result = solved(path, ["open*", "stock*"], ["u*", "Rg*"] if "Rgbudget" in path.read_text() else "u*")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("Minimize\n obj:", "min:").replace("Subject To\n", "st "),
        LP.replace("x + y - u >= 2", "2 <= x+y\n -u <= 1e30").replace("3 y", "3y"),
        LP.replace("x + y - u >= 2", "x + y - u + 1 => 3 \\ a comment"),
        LP.replace("Subject To\n", "Subject To\n top: y <= 9\nLazy Constraints\n"),
        LP.replace(" y", " gen").replace(" u <= 4", " 4 >= u\n gen <= 9\nGenerals\n gen").replace("need:", "bound :"),
        LP.replace("x + y -", "0.5 x + 0.5 x + y \u2212"),
        MPS.replace(" rhs need", " need").replace("UP bnd", "UP"),
        MPS.replace(" G need", " E need").replace("BOUNDS", "RANGES\n r need 1D3\nBOUNDS"),
        MPS.replace(" G need", " E need").replace("need 2", "need 12").replace("BOUNDS", "RANGES\n r need -10\nBOUNDS"),
        MPS.replace("ROWS\n", "OBJNAME obj\nROWS\n N other\n"),
        "NAME\nROWS\n N  obj\n G  my need\nCOLUMNS\n    x one     obj       1              my need   1\n"
        "    u one     my need   -1\nRHS\n              my need   2\nBOUNDS\n UP bnd       u one     4\nENDATA\n",
    ],
)
def test_other_spellings_of_one_model(saved, text):
    assert solved(saved(text)).objective == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((MODELS / "mps-second-rhs-skipped.mps").read_text(), 'line 13: "rhs2" is a second RHS vector'),
        (MPS.replace("ENDATA", " UP other x 1\nENDATA"), "second BOUNDS vector"),
        (MPS.replace("ENDATA", " SC bnd x 9\nENDATA"), 'type "SC"'),
        (MPS.replace("ENDATA", "SOS\n S1 a\nENDATA"), 'section "SOS"'),
        (MPS.replace(" u need -1", " u need -1 need 2"), "second coefficient"),
        (MPS.replace(" u need -1", " u need -1 obj"), "line 8"),
        (MPS.replace("bnd u", "bnd v"), 'no variable "v"'),
        (MPS.replace("u 4", "u -4"), "a lower bound is 0 unless given"),
        (MPS + " UP bnd x 1\n", 'after "ENDATA"'),
        ("OBJSENSE\n MOST\n" + MPS, "MIN or MAX"),
        ("My model\n" + LP, "line 1"),
        (LP + "Generals\n x\n", 'after "End"'),
        (LP.replace("End", "Generals\n xx\nEnd"), 'did you mean "x"'),
        (LP.replace("End", "SOS\n s: S1:: x:1 y:2\nEnd"), '"SOS" is not supported'),
        (LP.replace("End", "General Constraints\n g: x = MAX ( y , 1 )\nEnd"), "not supported"),
        (LP.replace("Minimize", "Minimize multi-objectives"), "several objectives"),
        (LP.replace(" y", " gen").replace("End", "Binaries\ngen\nx\nEnd"), "rename the variable"),
        (LP.replace("Subject To", "Subjekt To"), "line 3"),
        (LP.replace("3 y", "3,5 y"), '"3,5"'),
        (LP.replace("3 y", "3 * y"), "line 2"),
        (LP.replace("3 y", "3 y + [ u * x ]"), "/ 2"),
        (LP.replace("- u >= 2", ">= 2 + u"), "all variables on the left"),
        (LP.replace("x + y", "x y"), "line 4"),
        (LP.replace("3 y", "1e400 y"), "too large"),
        (LP.replace(">= 2", ">= inf"), "can never hold"),
    ],
)
def test_nothing_is_skipped(saved, text, words):
    with pytest.raises(InputError) as raised:
        read_model(saved(text))
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LP.replace("End", " uu <= 3\nEnd"), '"uu", which is in no row'),
        (LP.replace("End", " u <= 5\nEnd"), "replaces the bound 4"),
        (MPS.replace(" G need", " N other\n G need"), 'row "other"'),
        (MPS.replace(" x obj", " m 'MARKER' 'INTORG'\n x obj"), "count as binary"),
    ],
)
def test_what_is_open_to_doubt_is_a_warning(saved, text, words):
    assert words in " ".join(solved(saved(text)).warnings)


def described(written):
    def named(terms):
        return {frozenset(written.names[j] for j in key): pytest.approx(value) for key, value in terms.items()}

    columns = zip(written.columns.lower, written.columns.upper, written.columns.integer, strict=True)
    rows = {row.name: (named(row.terms), row.lower, row.upper) for row in written.rows}
    return dict(zip(written.names, columns, strict=True)), rows, named(written.objective), written.constant


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_random_models_survive_the_trip_through_scips_writer(tmp_path, suffix, plain_numbers):
    for seed in range(20):
        rng, model = np.random.default_rng(seed), Model()
        bounds = [(0, None), (None, None), (-3, 7), (None, -2), (2, 2), (1, None)]
        variables = [model.addVar(f"v{j}", rng.choice(["C", "I"]), *bounds[rng.integers(6)]) for j in range(6)]
        for i in range(4):
            row = quicksum(float(rng.normal(0, 50)) * v for v in variables)
            row += 1.5 * variables[0] * variables[1] if i == 3 else 0
            model.addCons([row <= 4, row >= -1.25, row == 8][rng.integers(3)], f"r{i}")
        model.setObjective(quicksum(float(rng.normal()) * v for v in variables) + seed, "maximize")
        model.writeProblem(str(tmp_path / f"m.{suffix}"), verbose=False)
        read = read_model(tmp_path / f"m.{suffix}")
        assert (described(read), read.maximise) == (described(extract(model)), True)


def test_a_wildcard_leaves_scips_own_objective_variable_alone(plain_numbers):
    model = Model()
    model.hideOutput()
    model.readProblem(str(MODELS / "wildcard-takes-quadobjvar.lp"))
    assert solve(model, first_stage="q*", uncertain="u").objective == pytest.approx(4)

import pytest
from etn_contracts import Line, Outage, Scenario, read_json, write_json

SCENARIO = Scenario(outages=(Outage(line="7", onset_period=2),), flooded_roads=("a//b,]",))


def test_round_trip(tmp_path):
    write_json(tmp_path / "s.json", SCENARIO)
    assert read_json(tmp_path / "s.json", Scenario) == SCENARIO


def test_json_as_people_type_it(tmp_path):
    text = '// by hand\n{"Outages": [{"line": 7, "Onset period": "2"},], "flooded_roads": [" a//b,] "]}'
    (tmp_path / "s.json").write_text(text, encoding="utf-16")
    assert read_json(tmp_path / "s.json", Scenario) == SCENARIO


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ('{"format_version": 3, "novelty": 1}', ["install a newer etn"]),
        ('{"outages": [], "outages": []}', ["outages: is given twice"]),
        ('{"outages": [\n}', ["line 2, column 1: is not valid JSON"]),
        ("[" * 100_000, ["nested too deeply"]),
        ("[]", ["must be a section"]),
        (
            '{"floded_roads": [], "outages": [{"onset_period": true}]}',
            ['did you mean "flooded_roads"', "item 1, line: is missing", "onset_period: must be a whole number"],
        ),
    ],
    ids=["newer", "twice", "syntax", "deep", "list", "several"],
)
def test_faults(tmp_path, faults_of, text, messages):
    (tmp_path / "s.json").write_text(text)
    for fault, message in zip(faults_of(read_json, tmp_path / "s.json", Scenario), messages, strict=True):
        assert message in fault


def test_both_ways_to_name_a_remote_switch_agree():
    plain = Line(id="a", from_bus="1", to_bus="2", r_ohm=1, x_ohm=1)
    remote = Line(**dict(plain) | {"switch": "remote"})
    assert remote.remote_switch
    assert remote == plain.model_copy(update={"remote_switch": True}) == plain.model_copy(update={"switch": "remote"})
    assert plain == remote.model_copy(update={"remote_switch": False})
    assert plain == Line(**remote.model_dump() | {"remote_switch": False})
    assert not remote.model_copy(update={"switch": "fuse"}).remote_switch

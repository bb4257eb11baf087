import json

import pytest
from etn_contracts import nested_records, street_ids, street_structure, street_tags, structure_remarks
from hypothesis import given, settings
from hypothesis import strategies as st

MISSING = [None, float("nan"), "", " ", "nan", "NaN", "NULL", "<Null>", "None", "<NA>", "n/a", "unknown", [], "[nan]"]


def structure(**fields):
    return street_structure(street_tags(fields))


@pytest.mark.parametrize("value", [*MISSING, -9999, -9999.0, "[]", [None]])
def test_what_means_missing_is_no_tag(value):
    assert street_tags({"Name": value, "bridge": value, "tunnel": value}) == {}


@pytest.mark.parametrize(
    "value",
    [
        ["a b", "c"],
        "['a b', 'c']",
        '[ "a b", "c" ]',
        "['a b' 'c']",
        "[a b, c]",
        "[nan, 'a b', None, 'c']",
        "('a b', 'c')",
        "{'a b', 'c'}",
        '{"a b",c}',
        "(2:a b,c)",
        'c("a b", "c")',
        "['a b', 'c",
    ],
)
def test_lists_written_as_text_are_lists(value):
    assert street_tags({"name": value}) == {"name": "a b;c"}


@pytest.mark.parametrize("name", ["[old] Mill Road [B]", "(New) Quay (North)", "church lane", "Nantes", "0"])
def test_other_text_stays(name):
    assert street_tags({"name": name}) == {"name": name}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.text("ab é,'\"[]", max_size=8).map("x{}y".format), min_size=1, max_size=4))
def test_a_list_reads_the_same_however_it_was_written(names):
    for written in (names, repr(names), json.dumps(names, ensure_ascii=False)):
        assert street_tags({"name": written}) == {"name": ";".join(names)}


@pytest.mark.parametrize("packed", ['"bridge"=>"yes","name"=>"B"', '{"bridge": "yes"}', {"bridge": "yes"}])
def test_packed_tags_are_unpacked(packed):
    assert street_tags({"name": "A", "other_tags": packed}) == {"name": "A", "bridge": "yes"}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        *(({"bridge": value}, "bridge") for value in ("yes", True, "T", 1, 1.0, "Viaduct", "['yes', 'movable']")),
        *(({"bridge": value}, "ground") for value in ("no", False, "F", 0.0, "low_water_crossing", "proposed", "X7")),
        *(({"bridge": value}, "ground") for value in ("[nan, 'yes']", ["yes", "no"], ["yes", None])),
        *(({"tunnel": value}, "ground") for value in ("building_passage", "culvert", "NULL", "maybe")),
        ({"bridge": "yes", "tunnel": "yes"}, "tunnel"),
        ({"STRUCTURE": "Bridge"}, "bridge"),
        ({"structure": "ground", "bridge": "yes"}, "ground"),
        ({"layer": 1}, "ground"),
        ({"road_flags": [{"values": ["is_bridge"], "between": None}]}, "bridge"),
        ({"road_flags": [{"values": ["is_bridge"], "between": [0.2, 0.3]}]}, "ground"),
    ],
)
def test_only_a_known_value_makes_a_structure(fields, expected):
    assert structure(**fields) == expected


def test_doubtful_structures_are_remarked_on():
    streets = {f"s{k}": {} for k in range(9)}
    three = dict.fromkeys("abc", {"bridge": "yes"})  # noqa: RUF024
    assert structure_remarks(streets | three) == ([], [])
    assert "4 of 13 roads are marked as bridges" in structure_remarks(streets | three | {"d": {"bridge": "t"}})[1][0]
    notes, warnings = structure_remarks(
        {"m": {"bridge": "yes", "osmid": "1;2"}, "p": {"bridge": "yes;no"}, "u": {"tunnel": "maybe"}}
    )
    assert [warning for warning in warnings if "merged" in warning and '"m"' in warning] == warnings != []
    assert ['"u"' in notes[0], '"p"' in notes[1]] == [True, True]


def test_ids_need_a_distinct_value_each():
    assert street_ids([{"id": "1", "osm_id": "7"}, {"id": "1", "osm_id": "8"}]) == ["7", "8"]
    assert street_ids([{"id": "1"}, {}]) is None


def test_nested_records_are_data_in_any_spelling():
    numpy_spelling = "[{'values': array(['is_link'], dtype=object), 'between': None}\n {'values': None}]"
    assert nested_records(numpy_spelling) == [{"values": ["is_link"], "between": None}, {"values": None}]
    assert [nested_records(text) for text in ("[1]", "[{", "print(1)", "[" * 5000)] == [None] * 4

import csv
import datetime
import io

import openpyxl
import pytest
from etn_contracts import Bus, InputError, Line, Road, read_road_depths, read_rows, read_table, read_text, write_table
from hypothesis import given, settings
from hypothesis import strategies as st

PLAIN = "id,base_kv,p_mw,weight\n007,12.66,1.234,1500\nMühle,0.4,0.05,1\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
BUSES = [Bus(id="007", base_kv=12.66, p_mw=1.234, weight=1500), Bus(id="Mühle", base_kv=0.4, p_mw=0.05)]
SAME = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": PLAIN.replace("\n", "\r").encode(),
    "decomposed accents": PLAIN.replace("ü", "u\u0308").encode(),
    "thousands points": EUROPEAN.replace("1500", "1.500").encode(),
    "thousands commas": PLAIN.replace("1500", '"1,500"').encode(),
    "thousands spaces": EUROPEAN.replace("1500", "1\u00a0500,0").encode(),
    "quoted decimal commas": ('"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "separator line": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Buses, by id, of the north\n\n{EUROPEAN}".encode(),
    "header in words": PLAIN.replace("id,base_kv,p_mw", "ID,Base kV,P (MW)").encode(),
    "spaces and empty rows": PLAIN.replace(",", " , ").replace("\n", ",\n\n,,,\n").encode(),
    "remarks": PLAIN.replace("weight", "weight,Notes,# owner").replace("1500", "1500,hospital,city").encode(),
}


@pytest.fixture
def file(tmp_path):
    def file(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return file


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(file, form):
    assert read_table(file(SAME[form]), Bus) == BUSES


def test_a_workbook_with_a_notes_sheet_a_title_and_a_padded_id(file):
    rows = [["Buses"], [], [None, "ID", "base_kv", "p_mw", "weight"], [None, 7, 12.66, 1.234, 1500]]
    book = workbook([["Read me"]], [*rows, [None, "Mühle", "0,4", "0,05"]])
    book.worksheets[-1]["B4"].number_format = "000"
    assert read_table(file(saved(book)), Bus) == BUSES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;base_kv;p_mw\na;20;1.234\n", 'row 2, p_mw: "1.234" is ambiguous'),
        ('id,base_kv,p_mw\na,20,"1,234"\n', 'row 2, p_mw: "1,234" is ambiguous'),
        ("id,base_kv\na,12,66\n", 'row 2: "66" is in a column without a name'),
        ("id,base_kv\nЩиты,20\n".encode("cp1251"), "line 2: the encoding is neither"),
        ("id,base_kv\nŁódź,20\n".encode("cp1250"), "line 2: the encoding is neither"),
        ('id,base_kv,profile\na,20,"x\nb,20,y\n', "row 2: a quote"),
        ("id,base_kv,p_kw\na,20,100\n", 'did you mean "p_mw"? Then convert'),
        ("id,base_kw\na,20\n", 'did you mean "base_kv"?'),
        ("id,p_mw\na,1\nb,2\n", 'the column "base_kv" is missing'),
        ("id,base_kv,ID\na,20,b\n", 'two columns "id"'),
        ("a,20\nb,20\n", "has no row that names its columns"),
        ("id,base_kv\na,20\nTotal,20\n", "row 3: looks like a row of totals"),
        ("id,base_kv,p_mw\n,kV,MW\na,20,1\n", "row 2: looks like a row of units"),
        ("id,base_kv\na,20 kV\n", "write the number alone"),
        ("id,base_kv\na,10³\n", "must be a number"),
        ("id,base_kv\na,1e999\n", "must be a finite number"),
        ("id,base_kv\n#REF!,20\n", "holds the error #REF!"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not a text file"),
        (b"PK\x03\x04 cut short", "is not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
    ],
)
def test_one_fault_that_names_the_cause(file, faults_of, content, message):
    (fault,) = faults_of(read_table, file(content), Bus)
    assert message in fault


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([[["id", "base_kv"], [datetime.date(2030, 1, 2), 20]]], "turned this into the date"),
        ([[["id", "base_kv", "p_mw"], ["a", 20, "=1+1"]]], "cell C2: holds a formula that was never calculated"),
        ([[["id", "base_kv"], ["a", 20]]] * 2, "could both be this table"),
    ],
)
def test_what_a_spreadsheet_does_to_values(file, faults_of, sheets, message):
    (fault,) = faults_of(read_table, file(saved(workbook(*sheets))), Bus)
    assert message in fault


def test_every_fault_has_the_row_that_a_spreadsheet_shows(file, faults_of):
    path = file("Lines\n\nid,from_bus,to_bus,r_ohm,x_ohm,closed\na,1,2,-300,NaN,WAHR\n\nb,1,,1,1,0.1\n")
    assert sorted(faults_of(read_table, path, Line)) == [
        f"{path}, row 4, r_ohm: must be at least 0, got -300",
        f'{path}, row 4, x_ohm: must be a number, got "NaN"',
        f'{path}, row 6, closed: must be true or false, got "0.1"',
        f"{path}, row 6, to_bus: is empty, and has no default",
    ]


def test_a_column_that_is_wrong_throughout_is_counted(file, faults_of):
    faults = faults_of(read_table, file("id,base_kv\n" + "a,x\n" * 50), Bus)
    assert len(faults) == 21
    assert "base_kv: 30 more rows" in faults[-1]


def test_size_limits(file, faults_of):
    assert len(read_table(file(PLAIN), Bus, max_rows=2)) == 2
    for rows in (3, 300):
        assert "limit of 2 rows" in faults_of(read_table, file("id,base_kv\n" + "a,1\n" * rows), Bus, max_rows=2)[0]
    assert "limit of 1e-05 MB" in faults_of(read_text, file(PLAIN), max_mb=1e-5)[0]


def test_a_missing_file_gets_a_suggestion(file, faults_of):
    assert 'did you mean "t.csv"' in faults_of(read_text, file("").with_name("t.cvs"))[0]


def test_varying_columns(file):
    table = read_rows(file("Rain\nTime (min);Gauge A\n0;1,5\n10;2.000\n"), ["time_min"])
    assert table.columns == ("time_min", "Gauge A")
    assert table.numbers(*table.columns) == [(0, 10), (1.5, 2000)]


def test_road_depths(file, faults_of):
    path = file("road,period,depth_m\na,2,0.5\nb,1,0.1\nb,4,0.2\n")
    assert read_road_depths(path, periods=3) == {"a": (0, 0.5, 0), "b": (0.1, 0, 0)}
    faults = faults_of(read_road_depths, file("road,period,depth_m\na,1,500\na,1,0\nc,1,0\n"), roads=["a"])
    assert [fault.split(", ", 1)[1].split(":")[0] for fault in faults] == [
        "row 2, depth_m",
        "row 3, period",
        "row 4, road",
    ]


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "t.csv", [{"a": "=1+1", "b": " @x", "c": "-1+2", "d": -1.5}])
    assert list(csv.reader(io.StringIO(read_text(tmp_path / "t.csv"))))[1] == ["'=1+1", "'@x", "'-1+2", "-1.5"]


texts = st.text("=+-@'\",;# \n.017aü水", min_size=1, max_size=6).map(str.strip).filter(bool)
sizes = st.floats(min_value=1e-9, max_value=1e20) | st.integers(1000, 9999).map(lambda n: n / 1000)
vertices = st.lists(st.tuples(st.floats(-1e7, 1e7), st.floats(-1e7, 1e7)), min_size=2, max_size=3).map(tuple)
roads = st.builds(
    Road, id=texts, from_node=texts, to_node=texts, length_m=sizes, speed_kmh=sizes, name=texts, geometry=vertices
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(roads, min_size=1, max_size=3))
def test_what_is_written_reads_back(tmp_path_factory, records):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_table(path, records)
    assert read_table(path, Road) == records


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(list(SAME.values())), st.integers(0, 80), st.binary(max_size=3))
def test_a_damaged_table_is_read_or_refused_by_name(tmp_path_factory, content, at, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(content[:at] + noise + content[at + 1 :])
    try:
        buses = read_table(path, Bus)
    except InputError as error:
        assert {fault.file for fault in error.faults} == {str(path)}
    else:
        assert buses == [Bus.model_validate(dict(bus)) for bus in buses]

import csv
import io
import itertools
import random
import re

import etn_contracts as etn
import openpyxl
import pytest


def edit(folder, file, old, new):
    text = (folder / file).read_text(encoding="utf-8")
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1), encoding="utf-8")


def test_a_saved_case_loads_as_it_was(case, folder):
    loaded = etn.load_case(folder)
    assert loaded.storms["heavy"].rain.depths == folder / "depths.csv"
    assert loaded.model_copy(update={"storms": case.storms}) == case
    assert etn.check_case(case) == []
    assert etn.read_road_tables(folder) == case.roads
    (folder / "case.toml").unlink()
    assert etn.read_feeder_tables(folder) == case.feeder


def test_saving_never_overwrites(case, folder, faults_of):
    (folder / "case.toml").unlink()
    (folder / "buses.csv").write_text("mine")
    assert "buses.csv: already exists" in faults_of(etn.save_case, case, folder)[0]
    assert (folder / "buses.csv").read_text() == "mine"
    assert not (folder / "case.toml").exists()


def test_outside_files_are_copied_in_with_their_sidecars_and_kept_apart(case, tmp_path):
    for name in ("a/grid.asc", "a/grid.prj", "b/grid.asc"):
        etn.write_text(tmp_path / name, name)
    catchment = etn.Catchment(
        terrain=tmp_path / "a/grid.asc",
        manning=tmp_path / "b/grid.asc",
        sides={"west": 2.5, "east": "closed"},
        inflows=(etn.Inflow(x=1, y=2, file=tmp_path / "depths.csv"),),
    )
    etn.save_case(case.model_copy(update={"catchment": catchment}), tmp_path / "new")
    loaded = etn.load_case(tmp_path / "new").catchment
    files = (loaded.terrain, loaded.terrain.with_suffix(".prj"), loaded.manning)
    assert [file.read_text() for file in files] == ["a/grid.asc", "a/grid.prj", "b/grid.asc"]
    assert all(file.is_relative_to(tmp_path / "new") for file in (*files, loaded.inflows[0].file))
    assert loaded.sides == catchment.sides


def test_every_table_may_be_a_workbook(case, folder):
    for table in set(folder.glob("*.csv")):
        book = openpyxl.Workbook()
        for row in csv.reader(io.StringIO(etn.read_text(table))):
            book.active.append(row)
        book.save(table.with_suffix(".xlsx"))
        table.unlink()
    assert etn.load_case(folder).model_copy(update={"storms": case.storms}) == case


def test_case_toml_as_people_type_it(folder):
    expected = etn.load_case(folder)
    edit(folder, "case.toml", "periods = 3", 'Periods\u00a0= "3"')
    edit(folder, "case.toml", '"tanh"', '"TANH "')
    edit(folder, "case.toml", '"buses.csv"', "'.\\Buses.CSV'")
    edit(folder, "profiles.csv", "homes", "HOMES")
    (folder / "case.toml").write_text(etn.read_text(folder / "case.toml"), encoding="cp1252", newline="\r\n")
    assert etn.load_case(folder / "case.toml") == expected


def test_defaults_and_unused_tables_are_recorded(folder):
    edit(folder, "case.toml", "warning_min = 120.0", "")
    edit(folder, "case.toml", 'generators = "generators.csv"', "")
    edit(folder, "buses.csv", "1.234", "")
    assert etn.load_case(folder).assumptions == (
        "Defaults in [storms.heavy]: warning_min = 120.",
        "Defaults in buses.csv: p_mw = 0 in 1 of 3 rows.",
        "generators.csv is not used, since [feeder] does not name it.",
    )


MISTAKES = [
    ("lines.csv", "007,34", "007,43", 'row 3, to_bus: there is no bus "43" (did you mean "34"?)'),
    ("lines.csv", "a,001", "a,1", 'row 2, from_bus: there is no bus "1" (did you mean "001"?)'),
    ("vehicles.csv", "300", "-300", "row 2, power_kw: must be at least 0, got -300"),
    ("vehicles.csv", "D1", "G1", 'row 4, id: "G1" is already in an earlier row'),
    ("roads.csv", "100,30", "100,NaN", "row 2, speed_kmh: must be a number"),
    ("generators.csv", "0.5", "500", "row 2, p_max_mw: 500 is beyond the plausible"),
    ("staging_sites.csv", "n1", "n9", 'row 2, node: there is no road node "n9"'),
    ("profiles.csv", "0.9", "90", "period 2, homes: 90 is beyond"),
    ("depths.csv", "r1,2", "r9,2", 'row 3, road: there is no road "r9"'),
    ("case.toml", "period_min =", "perod_min =", 'settings.perod_min: unknown key (did you mean "period_min"?)'),
    ("case.toml", "[1, 1]", "[1, 4]", "onset_periods: period 4 is after the last one"),
    ("case.toml", "closure_depth_m = 0.3", "closure_depth_m = 300", "closure_depth_m: 300 is beyond"),
]
MORE_MISTAKES = [
    ("buses.csv", "0.125", "125", "row 3, p_mw: 125 is beyond the plausible 43.9"),
    ("buses.csv", "007,12.66", "007,12660", "row 3, base_kv: 12660 is beyond"),
    ("buses.csv", "007,12.66", "007,twelve", "row 3, base_kv: must be a number"),
    ("buses.csv", "007,", ",", "row 3, id: is empty"),
    ("buses.csv", "substation_pu", "substaton_pu", 'did you mean "substation_pu"'),
    ("buses.csv", ",1,0,0\n", ",,0,0\n", "no bus is a substation"),
    ("buses.csv", "homes", "home", 'there is no profile "home" (did you mean "homes"?)'),
    ("buses.csv", "200,50", "200,", "row 4, y: is empty; give both"),
    ("lines.csv", "0.5", "500", "row 2, r_ohm: 500 is beyond"),
    ("lines.csv", "0.25,5", "0.25,5000", "row 2, rating_mva: 5000 is beyond"),
    ("lines.csv", "false,true", "true,false", 'row 4, closed: line "tie" closes a loop'),
    ("lines.csv", "false,true", "shut,false", "row 4, closed: must be true or false"),
    ("lines.csv", "007,34", "007,007", "row 3, to_bus: is the same as from_bus"),
    ("roads.csv", "100,30", "100000,30", "row 2, length_m: 100000 is 963 times"),
    ("roads.csv", "250.5 600.0", "250.5", "row 4, geometry: must be one line"),
    ("vehicles.csv", "battery", "batery", 'got "batery" (did you mean "battery"?)'),
    ("vehicles.csv", "200,0,400", "200,0,0", "row 3, energy_kwh: must be above 0 for a battery"),
    ("vehicles.csv", "400,0", "400,401", "row 3, reserve_kwh: must be at most energy_kwh"),
    ("vehicles.csv", "300,0,0", "300,0,50", "row 2, energy_kwh: means nothing for a generator"),
    ("vehicles.csv", ",0.2", ",200", "row 4, drain_m_per_h: 200 is beyond"),
    ("connection_points.csv", "500\n", "500\nn2,007,1\n", 'row 3, node: "n2" is already'),
    ("connection_points.csv", "500\n", "500\nn3,34,1\n", 'row 3, bus: "34" is already'),
    ("profiles.csv", "3,0.8\n", "", "only 2 of the 3 periods"),
    ("profiles.csv", "2,", "5,", "row 3, period: must count 1, 2, 3"),
    ("case.toml", '"buses.csv"', '"busses.csv"', 'there is no file "busses.csv" (did you mean "buses.csv"?)'),
    ("case.toml", '"buses.csv"', "3", "feeder.buses: must be a file name"),
    ("case.toml", '"depths.csv"', '"gone.csv"', 'rain.depths: there is no file "gone.csv"'),
    ("case.toml", 'depths = "depths.csv"', "", "rain: is empty; give one of"),
    ("case.toml", 'depths = "depths.csv"', "depth_mm = 50\nduration_min = 60", "there is no terrain"),
    ("case.toml", "periods = 3", "periods = 97", "settings.periods: must be at most 96"),
    ("case.toml", "periods = 3", "perods = 3", 'did you mean "periods"'),
    ("case.toml", "period_min = 15.0", "period_min = 15,5", "write numbers with a decimal point"),
    ("case.toml", "max_failed_lines", "max_faild_lines", 'did you mean "max_failed_lines"'),
    ("case.toml", "[1, 1]", "[2, 1]", "swap them"),
    ("case.toml", "min_failed_lines = 0", "min_failed_lines = 2", "must be at most max_failed_lines (1)"),
    ("case.toml", "max_failed_lines = 1", "", "max_failed_lines: is missing"),
    ("case.toml", '"all"', '["a", 7]', 'lines_at_risk: there is no line "7"'),
    ("case.toml", '"all"', '"most"', 'must be "all" or "flooded" or a list'),
    ("case.toml", 'default_storm = "heavy"', 'default_storm = "havy"', 'did you mean "heavy"'),
    ("case.toml", "v_min_pu = 0.9", "v_min_pu = 95", "must be below v_max_pu"),
    ("case.toml", "format_version = 2", "format_version = 3", "install a newer etn"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), MISTAKES + MORE_MISTAKES)
def test_one_mistake_gives_one_fault(folder, faults_of, file, old, new, message):
    edit(folder, file, old, new)
    (fault,) = faults_of(etn.load_case, folder)
    assert fault.startswith(str(folder / file))
    assert message in fault


def test_all_mistakes_are_reported_at_once(folder, faults_of):
    for file, old, new, _ in MISTAKES:
        edit(folder, file, old, new)
    faults = faults_of(etn.load_case, folder)
    assert len(faults) == len(MISTAKES)
    assert all(any(message in fault for fault in faults) for *_, message in MISTAKES)


def test_an_unreadable_voltage_hides_nothing_at_other_buses(folder, faults_of):
    edit(folder, "buses.csv", "007,12.66", "007,NaN")
    edit(folder, "buses.csv", "1.234", "1234")
    assert "row 4, p_mw: 1234 is beyond" in faults_of(etn.load_case, folder)[1]


def test_layers_are_checked_beside_a_broken_feeder_but_not_with_broken_roads(folder, faults_of):
    def check_layers(case):
        return [etn.Fault(f"saw {len(case.feeder.lines)} lines")]

    assert faults_of(etn.load_case, folder, check_layers=check_layers) == ["saw 3 lines"]
    edit(folder, "lines.csv", "007,34", "007,43")
    assert faults_of(etn.load_case, folder, check_layers=check_layers)[1:] == ["saw 0 lines"]
    edit(folder, "roads.csv", "n0", "n9")
    assert "saw" not in str(faults_of(etn.load_case, folder, check_layers=check_layers))


def test_buses_on_another_map(case):
    buses = tuple(bus.model_copy(update={"x": bus.x + 500_000}) for bus in case.feeder.buses)
    (fault,) = etn.check_case(case.model_copy(update={"feeder": case.feeder.model_copy(update={"buses": buses})}))
    assert "do not overlap" in fault.message


def test_any_value_in_case_toml_is_loaded_or_refused_by_name(folder):
    lines = [line for line in etn.read_text(folder / "case.toml").splitlines() if re.match(r"[\w\[]", line)]
    rng = random.Random(1)
    for _ in range(100):
        changed = list(lines)
        for i in rng.sample(range(len(lines)), 2):
            value = rng.choice(["-1", "nan", "true", '""', '"x"', "[]", "[[1]]", "{}", "{ a = 1 }", "2030-01-01"])
            changed[i] = f"{lines[i].split(' = ')[0].strip('[]')} = {value}"
        etn.write_text(folder / "case.toml", "\n".join(changed))
        try:
            assert etn.check_case(etn.load_case(folder)) == []
        except etn.InputError as error:
            assert all(fault.file for fault in error.faults)


def can_be_radial(feeder):
    """Try every setting of the switches: all buses are reached, by as few lines as a forest has."""
    switches = [line for line in feeder.lines if line.remote_switch]
    fixed = [line for line in feeder.lines if line.closed and not line.remote_switch]
    roots = {bus.id for bus in feeder.buses if bus.substation_pu}
    for states in itertools.product((0, 1), repeat=len(switches)):
        closed = [{line.from_bus, line.to_bus} for line in (*fixed, *itertools.compress(switches, states))]
        reached = set(roots)
        for _ in closed:
            reached = reached.union(*(ends for ends in closed if ends & reached))
        if len(reached) == len(feeder.buses) == len(closed) + len(roots):
            return True
    return False


def test_the_topology_check_agrees_with_enumeration():
    rng = random.Random(2)
    verdicts = []
    for _ in range(300):
        roots = rng.randint(1, 2)
        buses = tuple(etn.Bus(id=str(i), base_kv=20, substation_pu=1 if i < roots else None) for i in range(5))
        ends = [rng.sample("01234", 2) for _ in range(rng.randint(3, 7))]
        states = [{"closed": rng.random() < 0.8, "remote_switch": rng.random() < 0.5} for _ in ends]
        lines = tuple(
            etn.Line(id=str(i), from_bus=a, to_bus=b, r_ohm=1, x_ohm=1, **states[i]) for i, (a, b) in enumerate(ends)
        )
        feeder = etn.Feeder(buses=buses, lines=lines)
        verdicts.append(can_be_radial(feeder))
        assert (etn.check_feeder(feeder) == []) == verdicts[-1]
        assert etn.check_feeder(feeder, radial=False) == []
    assert 50 < sum(verdicts) < 250

import cmath
import math

import pytest
from etn_contracts import InputError, check_feeder, write_table
from etn_grid import power_flow, read_feeder
from etn_grid.ac.flow import flow_with
from etn_grid.readers import read_as_drawn

CASE = """function mpc = tiny
%{
mpc.baseMVA = 999;
%}
mpc.version = '2';  % it's version 2
mpc.baseMVA = 20/2;
mpc.bus = [
    1 3 0    0      0 0   1 1 0 10 1 1.1 0.9
    2 1 1000 -50*2  0 0.3 1 1 0 10 1 1.05 0.95;
    7, 1, 3 - 1, 1e2, 0, 0, 1, 1, 0, sqrt(100), ...
       1, 1.05, 0.95;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 10 0];
mpc.branch = [
    1 2 1 2 0 4 0 0 0 0 1;
    2 7 1 2 0 0 0 0 0 0 1;
    7 1 1 2 0 0 0 0 0 0 0;
];
mpc.bus_name = {'50%'; 'b]'; 'it''s'};
define_constants;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (mpc.bus(1, BASE_KV)^2 / mpc.baseMVA);
mpc.bus(2:end, [PD, QD]) = mpc.bus(2:end, 3:4) .* 10^-3;
"""
DISTRIBUTION_CASES = (
    "4_dist 10ba 12da 15da 15nbr 16am 16ci 17me 18 18nbr 22 28da 33bw 33mg 34sa 38si 51ga 51he 69 70da 74ds 85 94pi "
    "118zh 136ma 141 533mt_hi 533mt_lo 1197"
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "tiny.m").write_text(text)
        return read_feeder(tmp_path / "tiny.m")

    return read


def test_arithmetic_and_unit_conversions_are_followed(read):
    feeder = read(CASE)
    assert [(bus.id, bus.p_mw, bus.q_mvar) for bus in feeder.buses[1:]] == [("2", 1, -0.1), ("7", 0.002, 0.1)]
    assert (feeder.buses[0].substation_pu, feeder.buses[1].capacitor_mvar) == (1.02, 0.3)
    assert [line.x_ohm for line in feeder.lines] == pytest.approx([2, 2, 2])
    states = [(line.id, line.rating_mva, line.closed, line.remote_switch) for line in feeder.lines]
    assert states == [("1-2", 4, True, False), ("2-7", None, True, False), ("7-1", None, False, True)]
    assert (feeder.v_min_pu, feeder.v_max_pu) == (0.95, 1.05)


@pytest.mark.parametrize(
    "statement",
    [
        "system('touch x');",
        "x = eval('1');",
        "!touch x",
        "if 1, mpc.baseMVA = 1; end",
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = mpc.bus(:, 3)';",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(9, 3) = 1;",
        "mpc.bus(:, [3 4]) = [1 2];",
        "mpc.bus(2, :) = [];",
        "x = [1 2; 3];",
        "x = [1 2",
        "x = [2i];",
        "[a, b] = size;",
        "[] = size;",
        pytest.param("x = " + "(" * 2000 + "1" + ")" * 2000, id="deep"),
    ],
)
def test_any_other_statement_is_refused_with_its_line(read, statement):
    with pytest.raises(InputError, match=r"tiny.m, line 23: the statement .* is not understood"):
        read(CASE + statement)


def test_all_faults_are_reported_together(read):
    with pytest.raises(InputError) as caught:
        read(CASE.replace("1 2 1 2 0 4", "1 5 1 2 0 4").replace("2 7 1 2", "2 7 -1 2"))
    assert [fault.place for fault in caught.value.faults] == ["mpc.branch, row 1", "mpc.branch, row 2"]


@pytest.mark.parametrize("text", ["", "% nothing", "mpc.bus = [];", "mpc.baseMVA = 'ten';"])
def test_a_file_without_a_case_is_refused(read, text):
    with pytest.raises(InputError, match="baseMVA"):
        read(text)


@pytest.mark.parametrize(
    ("name", "load_kw", "loss_kw", "lowest_pu"), [("33bw", 3715, 202.677, 0.91309), ("69", 3802.1, 224.992, 0.90919)]
)
def test_published_power_flows(matpower_cases, name, load_kw, loss_kw, lowest_pu):
    flow = power_flow(read_feeder(matpower_cases / f"case{name}.m"))
    assert flow.load_kw == pytest.approx(load_kw)
    assert flow.loss_kw == pytest.approx(loss_kw, abs=5e-4)
    assert flow.min_voltage_pu == pytest.approx(lowest_pu, abs=5e-6)


@pytest.mark.parametrize("name", DISTRIBUTION_CASES.split())
def test_every_distribution_case_is_read_in_plausible_units(matpower_cases, name):
    feeder = read_feeder(matpower_cases / f"case{name}.m")
    flow = power_flow(feeder)
    assert check_feeder(feeder) == []
    assert 0.001 < flow.total_loss_kw / flow.load_kw < 0.15
    assert flow.substation_kw + flow.generation_kw == pytest.approx(flow.load_kw + flow.total_loss_kw)


def test_a_meshed_case_with_taps_and_voltage_control(matpower_cases):
    flow = power_flow(read_feeder(matpower_cases / "case14.m"))
    assert not flow.radial
    assert flow.total_loss_kw == pytest.approx(13_393, abs=1)
    assert flow.voltage_pu["8"] == pytest.approx(1.09)


def test_a_pv_bus_stands_in_for_a_reference_that_is_off(read):
    feeder = read(CASE + "mpc.bus(2, BUS_TYPE) = PV; mpc.gen = [1 0 0 9 -9 1 1 0 9 0; 2 0 0 9 -9 1.01 1 1 9 0];")
    assert [bus.substation_pu for bus in feeder.buses] == [None, 1.01, None]
    assert "first PV bus" in feeder.warnings[0]


def test_version_1_is_read(read):
    older = CASE.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    assert read(older).lines == read(CASE).lines


def test_fuels_ramps_and_unknown_columns(read):
    rows = "".join(f"{bus} 0.1 0 9 -9 1 1 1 9 0 0 0 0 0 0 0 0 0.5 0 0 0 77;" for bus in (1, 2, 7))
    feeder = read(CASE + f"mpc.gen = [{rows}]; mpc.genfuel = {{'coal'; 'solar'; 'ng'}};")
    units = [(unit.kind, unit.forms_grid, unit.ramp_mw_per_h) for unit in feeder.generators]
    assert units == [("wind", False, None), ("dispatchable", True, 3)]
    assert "Left out are columns that are not known: mpc.gen 22." in feeder.notes


def test_a_phase_shift_drives_a_current_round_its_loop(read, tmp_path):
    read(CASE + "mpc.bus(:, [PD QD BS]) = 0; mpc.branch(3, BR_STATUS) = 1; mpc.branch(2, SHIFT) = 10;")
    reading = read_as_drawn(tmp_path / "tiny.m")
    driving_kv = 10.2 * abs(1 - cmath.rect(1, math.radians(10)))
    expected_kw = 1000 * 3 * (driving_kv / abs(3 + 6j)) ** 2  # three lines of 1 + 2j ohms
    assert flow_with(reading.feeder, reading.particulars).total_loss_kw == pytest.approx(expected_kw)


def test_a_comment_may_be_in_any_code_page(read, tmp_path):
    (tmp_path / "gbk.m").write_bytes(CASE.replace("20/2;", "20/2; % 系统基准容量").encode("gbk"))
    assert read_feeder(tmp_path / "gbk.m") == read(CASE)


def chain(loads_mw, r_pu):
    buses = "".join(f"{i} 1 {mw} 0 0 0 1 1 0 10 1 1.1 0.9;" for i, mw in enumerate(loads_mw, 2))
    lines = "".join(f"{i} {i + 1} {r} 0.01 0 0 0 0 0 0 1;" for i, r in enumerate(r_pu, 1))
    return f"""mpc.version = '2'; mpc.baseMVA = 10; mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; {buses}];
    mpc.gen = [1 0 0 9 -9 1 100 1 10 0]; mpc.branch = [{lines}];"""


def test_an_imported_outlier_is_kept_and_loads_again(read, tmp_path):
    feeder = read(chain([71, 1, 0.01], [0.001, 0.01, 11.3]))
    assert check_feeder(feeder) == []
    assert [row.confirmed for row in feeder.buses] == [False, True, False, False]
    assert ['p_mw of the buses "2" (71)' in text for text in feeder.warnings].count(True) == 1
    assert "r_ohm of the lines" in feeder.warnings[-1]

    write_table(tmp_path / "buses.csv", feeder.buses)
    write_table(tmp_path / "lines.csv", feeder.lines)
    assert read_feeder(tmp_path).lines[2].r_ohm == pytest.approx(113)

    typed = feeder.buses[2].model_copy(update={"p_mw": 1000})
    write_table(tmp_path / "buses.csv", [*feeder.buses[:2], typed, feeder.buses[3]])
    with pytest.raises(InputError, match="row 4, p_mw: 1000 is beyond"):
        read_feeder(tmp_path)


def test_an_imported_column_in_the_wrong_unit_is_still_a_fault(read):
    assert len(check_feeder(read(chain([100, 90, 20], [0.01] * 3)))) == 2

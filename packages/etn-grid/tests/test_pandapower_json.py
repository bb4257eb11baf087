import json
import sys

import pytest
from etn_contracts import InputError, check_feeder
from etn_grid import power_flow, read_feeder


@pytest.fixture(scope="module")
def town(pp):
    """One of everything that the reader converts exactly, solved by pandapower."""
    net = pp.create_empty_network()
    pp.create_buses(net, 10, [110, 20, 20, 20, 20, 0.4, 20, 110, 20, 10], name=[f"{n:03d}" for n in range(10)])
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    pp.create_ext_grid(net, 7)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2, parallel=2)
    tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 1, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 4, 5, 0.63, 21, 0.4, 1.1, 6, 1.2, 0.3, **tap)
    pp.create_transformer3w_from_parameters(net, 7, 8, 9, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
    cable = "NA2XS2Y 1x185 RM/25 12/20 kV"
    pp.create_lines(net, [1, 2, 3, 4, 4], [2, 1, 4, 6, 8], [3, 5, 4, 6, 2], cable, parallel=[1, 1, 2, 1, 1])
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 8, 4, "l", closed=False)
    pp.create_loads(net, [2, 4, 5, 6, 8, 9], [2, 3, 0.4, 1, 4, 2], q_mvar=0.2, scaling=0.8)
    pp.create_load(net, 2, 50, in_service=False)
    pp.create_sgen(net, 3, 0.7, 0.1, scaling=0.5)
    pp.create_gen(net, 6, 0.5, vm_pu=1.02)
    pp.create_shunt(net, 4, q_mvar=-0.4, step=2, max_step=2, vn_kv=21)
    pp.create_motor(net, 3, 0.2, 0.85, efficiency_percent=90)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net, pp.to_json(net)


def frame(columns, *rows):
    table = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
    return {"_class": "DataFrame", "_object": json.dumps(table), "orient": "split"}


@pytest.fixture
def read(tmp_path):
    def read(text=None, **tables):
        columns = "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km"
        net = {
            "bus": frame("vn_kv", [10], [10]),
            "ext_grid": frame("bus", [0]),
            "line": frame(columns, [0, 1, 1, 1, 1]),
        }
        (tmp_path / "net.json").write_text(json.dumps({"_object": net | tables}) if text is None else text)
        return read_feeder(tmp_path / "net.json")

    return read


def test_the_converted_network_has_pandapowers_voltages_and_losses(town, read):
    net, text = town
    feeder = read(text)
    flow = power_flow(feeder)
    kv = {bus.id: bus.base_kv * flow.voltage_pu[bus.id] for bus in feeder.buses}
    assert [kv[name] for name in net.bus.name] == pytest.approx(list(net.res_bus.vm_pu * net.bus.vn_kv), rel=1e-7)
    assert flow.loss_kw == pytest.approx(1000 * net.res_line.pl_mw.sum(), rel=1e-5)
    assert flow.substation_kw == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), rel=1e-7)


def test_the_converted_network_suits_the_planner(town, read):
    feeder = read(town[1])
    lines = {line.id: line for line in feeder.lines}
    assert check_feeder(feeder) == []
    assert lines["0"].rating_mva == pytest.approx(3**0.5 * 20 * 0.362 * 8 / 5)  # the shorter cable fills first
    assert {(line.id, line.closed) for line in feeder.lines if line.remote_switch} == {
        ("switch 0", True),
        ("switch 1", False),
    }
    assert (lines["trafo 0"].tap_ratio, feeder.buses[0].substation_pu) == (1, pytest.approx(1.01 / 0.97))
    assert lines["trafo 1"].tap_ratio == pytest.approx(21 / 20 / 1.025)


def test_nothing_that_the_file_names_is_imported(read):
    feeder = read(extra={"_module": "this", "_class": "s", "_object": "{}"}, own=frame("bus", [1]))
    assert "this" not in sys.modules
    assert "Left out are the tables: own." in feeder.notes


@pytest.mark.parametrize(("east", "crs"), [(6.01, "EPSG:4326"), (7.0, None), (32_000.0, None)])
def test_degrees_are_told_from_other_coordinates(read, east, crs):
    feeder = read(bus_geodata=frame("x y", [6.0, 50.0], [east, 50.0]))
    assert (feeder.crs, feeder.buses[1].x) == (crs, east)


def test_all_faults_are_reported_together(read):
    with pytest.raises(InputError) as caught:
        read(load=frame("bus p_mw", [5, 1], [1, "much"], [1, None]), switch=frame("bus element et", [0, 9, "l"]))
    places = {fault.place for fault in caught.value.faults}
    assert places == {"load 0, bus", "load 1, p_mw", "load 2, p_mw", "switch 0, element"}


@pytest.mark.parametrize(
    "text", ["", "{", "[]", '{"bus": 3}', '{"bus": {"_object": "[]"}}', pytest.param("[" * 5000, id="deep")]
)
def test_other_json_is_refused(read, text):
    with pytest.raises(InputError, match=r"net\.json"):
        read(text)


@pytest.mark.parametrize(
    ("name", "load_kw", "loss_kw", "lowest_pu", "crs"),
    [
        ("pandapower/case33bw.json", 3715, 202.677, 0.91309, None),
        ("pandapower/mv_oberrhein.json", 37116, 876.02, 0.97562, "EPSG:4326"),
        ("stolberg/feeder.json", 9750.4, 173.739, 0.95003, "EPSG:4326"),
    ],
)
def test_reference_networks(reference_data, name, load_kw, loss_kw, lowest_pu, crs):
    feeder = read_feeder(reference_data / name)
    flow = power_flow(feeder)
    assert (flow.load_kw, flow.loss_kw, flow.min_voltage_pu) == pytest.approx((load_kw, loss_kw, lowest_pu), rel=6e-6)
    assert (feeder.crs, check_feeder(feeder)) == (crs, [])


def stored(kind, **attributes):
    return {"_module": "this", "_class": kind, "_object": json.dumps(attributes)}


def transformer(**more):
    cells = {
        "hv_bus": 2,
        "lv_bus": 0,
        "sn_mva": 25,
        "vn_hv_kv": 110,
        "vn_lv_kv": 10,
        "vk_percent": 12,
        "vkr_percent": 0.3,
    }
    cells |= {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 1.5, "tap_min": -9, "tap_max": 9}
    cells |= more
    return {"bus": frame("vn_kv", [10], [10], [110]), "trafo": frame(" ".join(cells), list(cells.values()))}


def test_switches_are_what_the_file_says(read):
    kinds = ["CB", "LBS", None, "fuse", "DS", "DS"]
    lines = frame("from_bus to_bus length_km r_ohm_per_km x_ohm_per_km", *([0, n + 1, 1, 1, 1] for n in range(7)))
    feeder = read(
        bus=frame("vn_kv", *[[10]] * 8),
        line=lines,
        switch=frame("bus element et type", *([0, n, "l", kind] for n, kind in enumerate(kinds))),
        protection=frame("object", [stored("Fuse", switch_index=4)], [stored("OCRelay", switch_index=5)]),
    )
    found = [line.switch + "?" * line.switch_guessed for line in feeder.lines]
    assert found == ["remote", "remote?", "remote?", "fuse", "fuse", "remote", "none"]


@pytest.mark.parametrize(
    ("columns", "controller", "moves"),
    [
        ({}, stored("DiscreteTapControl", element="trafo", element_index=[{"_class": "int64", "_object": 0}]), True),
        ({}, stored("ContinuousTapControl", trafotable="trafo", tid=0), True),
        ({"autoTap": 1}, stored("ConstControl"), True),
        ({"oltc": True}, stored("DiscreteTapControl", element="trafo3w", element_index=0), False),
    ],
)
def test_a_tap_under_control_has_a_range(read, columns, controller, moves):
    line = read(**transformer(**columns), controller=frame("object", [controller])).lines[1]
    limits = pytest.approx((0.865, 1.135)) if moves else (None, None)
    factor = 1.03 / line.tap_ratio  # the tap may have been folded
    assert (line.tap_min and line.tap_min * factor, line.tap_max and line.tap_max * factor) == limits


def test_pandapowers_own_controller_and_fuse_are_recognised(pp, read):
    from pandapower.protection.protection_devices.fuse import Fuse

    net = pp.networks.example_simple()
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    Fuse(net, 1, fuse_type="HV 63A")
    lines = read(pp.to_json(net)).lines
    assert (sum(line.tap_min is not None for line in lines), sum(line.switch == "fuse" for line in lines)) == (1, 1)


def test_the_columns_of_pandapower_2_are_followed(read):
    curve = frame("object", [stored("SplineCharacteristic", x_vals=[-2, 0, 2], y_vals=[11, 12, 13])])
    older = transformer(tap_phase_shifter=False, tap_dependent_impedance=True, vk_percent_characteristic=0)
    feeder = read(**older, characteristic=curve, load=frame("bus p_mw const_z_percent", [1, 2, 100]))
    assert abs(complex(feeder.lines[1].r_ohm, feeder.lines[1].x_ohm)) == pytest.approx(0.13 * 10**2 / 25)
    assert feeder.buses[1].p_mw == pytest.approx(50 * 10**2 / abs(51 + 1j) ** 2)  # 50 ohms behind the line


def test_limits_are_used_one_by_one(read):
    line = frame(
        "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km max_i_ka max_loading_percent", [0, 1, 1, 1, 1, 1, 30]
    )
    feeder = read(bus=frame("vn_kv min_vm_pu", [10, 0.97], [10, 0.97]), line=line)
    assert (feeder.v_min_pu, feeder.v_max_pu, feeder.lines[0].rating_mva) == (0.97, 1.1, pytest.approx(3 * 3**0.5))
    assert any("30 %" in note for note in feeder.notes)


def test_a_unit_without_active_power_holds_its_voltage_but_forms_no_grid(read):
    feeder = read(gen=frame("bus p_mw vm_pu", [1, 0, 1.0]), load=frame("bus p_mw", [1, 2]))
    (unit,) = feeder.generators
    assert (power_flow(feeder).min_voltage_pu, unit.forms_grid) == (pytest.approx(1), False)
    assert unit.s_max_mva == pytest.approx(unit.q_normal_mvar)


def test_machines_say_whether_they_form_a_grid(read):
    gens = frame("bus p_mw type", [0, 1, "sync"], [0, 1, "async"], [0, 1, None], [0, 1, "PV"])
    feeder = read(gen=gens, sgen=frame("bus p_mw type generator_type", [1, 1, "CHP", "async"]))
    assert [unit.grid_forming for unit in feeder.generators] == [True, False, None, None, False]
    assert [unit.forms_grid for unit in feeder.generators] == [True, False, True, False, False]


def test_what_is_not_read_is_named(read):
    feeder = read(
        load=frame("bus p_mw season empty", [1, 1, "winter", None]),
        vsc=frame("bus", [1]),
        user_pf_options={"distributed_slack": True},
    )
    assert "Not known, and so left out, are the columns season (load)." in feeder.notes
    assert [warning.split()[-1] for warning in feeder.warnings] == ["vsc.", "distributed_slack."]

"""Seeded random networks, with every element and option that is read, against pandapower's own power flow."""

import math
import random

import pytest
from etn_grid import power_flow, read_feeder
from etn_grid.ac.flow import flow_with
from etn_grid.readers import read_as_drawn

pytestmark = pytest.mark.filterwarnings("ignore")

OPTIONS = [
    {"trafo_model": "pi"},
    {"enforce_q_lims": True},
    {"enforce_p_lims": True},
    {"voltage_depend_loads": False},
    {"consider_line_temperature": True},
    {"switch_rx_ratio": 0.5},
    {"trafo3w_losses": "lv"},
    {"neglect_open_switch_branches": True},
    {"calculate_voltage_angles": False},
]
CHANGERS = ["Ratio", "Symmetrical", "Ideal", "Tabular", None, "no neutral", "two"]


class Town:
    """20 kV lines from a 110 kV station. The seed decides which rarer parts it has, so that a few seeds cover all."""

    def __init__(self, pp, seed):
        self.pp, self.seed, self.rng, self.net = (
            pp,
            seed,
            random.Random(seed),
            pp.create_empty_network(f_hz=60 - seed % 2 * 10),
        )
        self.grid, self.buses = self.bus(110), [self.bus(20)]
        pp.create_ext_grid(self.net, self.grid, vm_pu=self.rng.uniform(1, 1.03), va_degree=self.rng.uniform(-9, 9))
        self.transformer(self.grid, self.buses[0], CHANGERS[seed % len(CHANGERS)])
        for _ in range(7):
            self.line(self.rng.choice(self.buses), self.grow())
        self.add_branches()
        self.add_loads()
        self.add_generators()
        [self.add_xward, self.add_svc, self.add_dc_line, self.add_ssc, self.add_tcsc, self.add_mesh][seed % 6]()
        if len(self.net.svc) + len(self.net.ssc) + len(self.net.tcsc):  # pandapower then starts from angles of zero
            self.net.trafo["shift_degree"] = self.net.trafo3w["shift_lv_degree"] = self.net.ext_grid["va_degree"] = 0.0
            self.net.trafo3w["shift_mv_degree"] = 0.0
        self.net.line["temperature_degree_celsius"] = 70.0
        pp.set_user_pf_options(self.net, **OPTIONS[seed % len(OPTIONS)])

    def bus(self, kv, **more):
        return self.pp.create_bus(self.net, kv, **more)

    def grow(self):
        self.buses.append(self.bus(20))
        return self.buses[-1]

    def spur(self):
        """A bus of its own. pandapower would apply a load's voltage dependence to all else at its bus."""
        self.line(self.rng.choice(self.buses), bus := self.bus(20))
        return bus

    def line(self, start, end, **more):
        rng = self.rng
        sizes = rng.uniform(1, 3), rng.uniform(0.1, 0.4), rng.uniform(0.1, 0.4), rng.uniform(10, 300), 0.4
        more |= {"parallel": rng.choice([1, 2]), "g_us_per_km": rng.uniform(0, 2)}
        return self.pp.create_line_from_parameters(self.net, start, end, *sizes, **more)

    def tap(self, changer, sides):
        rng = self.rng
        tap = {
            "tap_side": rng.choice(sides),
            "tap_neutral": 1,
            "tap_pos": rng.choice([-1, 0, 2]),
            "tap_step_percent": 1.5,
        }
        tap |= {"tap_changer_type": changer, "tap_step_degree": rng.choice([0, 40])}
        if changer == "Ideal":
            tap |= rng.choice([{"tap_step_percent": 0, "tap_step_degree": 1}, {"tap_step_degree": 0}])
        if changer == "no neutral":
            tap |= {"tap_changer_type": "Ratio", "tap_neutral": math.nan}
        if changer == "two":
            tap |= {"tap_changer_type": "Ratio", "tap2_changer_type": "Ratio", "tap2_side": rng.choice(sides)}
            tap |= {"tap2_neutral": 0, "tap2_pos": 1, "tap2_step_percent": 2}
        if changer == "Tabular":
            rows = [(0, step, 1 + step / 80, step / 3, 11 + step, 0.4 + step / 9) for step in range(-1, 3)]
            self.table("trafo_characteristic_table", "voltage_ratio angle_deg vk_percent vkr_percent", rows)
            tap |= {"tap_dependency_table": True, "id_characteristic_table": 0}
        return tap

    def table(self, name, columns, rows):
        self.net[name] = type(self.net.bus)(rows, columns=["id_characteristic", "step", *columns.split()])

    def transformer(self, high, low, changer):
        more = {"shift_degree": 150, "parallel": self.rng.choice([1, 2]), **self.tap(changer, ["hv", "lv"])}
        self.pp.create_transformer_from_parameters(self.net, high, low, 25, 112, 21, 0.3, 12, 14, 0.1, **more)

    def add_branches(self):
        pp, net, rng = self.pp, self.net, self.rng
        pp.create_switch(net, rng.choice(self.buses), self.grow(), "b", z_ohm=rng.choice([0, 0.4]))
        shunts = {"gf_pu": 1e-4, "bf_pu": 2e-3, "gt_pu": 1e-4, "bt_pu": 2e-3}
        pp.create_impedance(net, rng.choice(self.buses), self.grow(), 0.01, 0.02, 10, **shunts)
        start, end = rng.sample(self.buses, 2)
        pp.create_switch(net, end, self.line(start, end), "l", closed=False)
        self.line(*rng.sample(self.buses, 2), in_service=False)
        self.line(rng.choice(self.buses), self.bus(20, in_service=False))
        self.line(rng.choice(self.buses), odd := self.bus(21))
        middle, low = self.bus(10), self.bus(6)
        tap = self.tap(rng.choice(["Ratio", "Symmetrical"]), ["hv", "mv", "lv"]) | {
            "tap_at_star_point": self.seed % 4 < 2
        }
        ratings = 20, 10.2, 6.1, 8, 5, 4, 7, 8, 9, 0.4, 0.5, 0.45, 9, 0.3, 30, 150
        pp.create_transformer3w_from_parameters(net, rng.choice(self.buses), middle, low, *ratings, **tap)
        pp.create_switch(net, low, 0, "t3", closed=rng.random() < 0.7)
        pp.create_loads(net, [middle, low, odd], 0.4, 0.1)

    def add_loads(self):
        pp, net, rng = self.pp, self.net, self.rng

        def anywhere():
            return rng.choice(self.buses)

        pp.create_loads(net, self.buses, [rng.uniform(0, 0.8) for _ in self.buses], 0.1, scaling=rng.uniform(0.5, 1))
        pp.create_load(net, anywhere(), 50, in_service=False)
        shares = {f"const_{kind}_{part}_percent": rng.uniform(0, 50) for kind in "zi" for part in "pq"}
        pp.create_load(net, self.spur(), 1, 0.5, **shares)
        pp.create_motor(net, anywhere(), 0.2, 0.85, efficiency_percent=90, loading_percent=70, scaling=0.9)
        pp.create_storage(net, anywhere(), rng.uniform(-0.3, 0.3), 1, q_mvar=0.05)
        pp.create_asymmetric_load(net, anywhere(), p_a_mw=0.1, p_c_mw=0.2, q_b_mvar=0.1, scaling=0.5)
        pp.create_asymmetric_sgen(net, anywhere(), p_b_mw=0.1, q_b_mvar=0.02)
        pp.create_ward(net, anywhere(), 0.1, 0.05, 0.2, rng.uniform(-0.3, 0.3))
        pp.create_shunt(net, anywhere(), rng.uniform(-0.5, 0.5), 0.01, vn_kv=21, step=2, max_step=3)
        self.table("shunt_characteristic_table", "q_mvar p_mw", [(0, 1, -0.1, 0.0), (0, 2, -0.7, 0.002)])
        pp.create_shunt(
            net, anywhere(), -0.1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0
        )

    def add_generators(self):
        pp, net, rng = self.pp, self.net, self.rng
        pp.create_sgen(net, rng.choice(self.buses), 0.7, 0.2, scaling=0.5, max_p_mw=0.6, max_q_mvar=0.1)
        limits = {"min_q_mvar": -0.3, "max_q_mvar": 0.3, "max_p_mw": 0.4}
        pp.create_gen(net, self.spur(), rng.choice([0, 0.5, -0.2]), rng.uniform(1, 1.03), scaling=0.9, **limits)
        pp.create_gen(net, island := self.bus(20), 0, 1.02, slack=True)
        self.line(island, far := self.bus(20))
        pp.create_load(net, far, 0.5)

    def add_xward(self):
        self.pp.create_xward(self.net, self.spur(), 0.1, 0.1, 0.1, 0.1, 2, 9, 1.01)

    def add_svc(self):
        self.pp.create_svc(self.net, self.spur(), 100, -300, 1.02, 130, controllable=False)

    def add_dc_line(self):
        self.pp.create_dcline(self.net, self.spur(), self.spur(), self.rng.choice([0.5, -0.5]), 2, 0.01, 1.01, 1.015)

    def add_ssc(self):
        self.pp.create_ssc(self.net, self.spur(), 0, 5, set_vm_pu=1.02)

    def add_tcsc(self):
        self.pp.create_tcsc(
            self.net, self.rng.choice(self.buses), far := self.bus(20), 1, -10, 0, 120, controllable=False
        )
        self.pp.create_load(self.net, far, 1, 0.4)

    def add_mesh(self):
        self.line(*self.rng.sample(self.buses, 2))
        self.pp.create_ext_grid(self.net, other := self.bus(110), va_degree=self.net.ext_grid.va_degree[0] + 2)
        self.transformer(other, self.buses[3], "Ideal")


@pytest.mark.parametrize("seed", range(9))
def test_every_voltage_and_import_is_pandapowers(pp, tmp_path, seed):
    net, path = Town(pp, seed).net, tmp_path / "net.json"
    pp.to_json(net, path)
    pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50)
    reading = read_as_drawn(path)
    flow = flow_with(reading.feeder, reading.particulars)
    expected = {str(bus): pu for bus, pu in net.res_bus.vm_pu.dropna().items()}
    assert {bus: pu for bus, pu in flow.voltage_pu.items() if bus.isdigit()} == pytest.approx(expected, abs=1e-6)
    imported_mw = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack].sum()
    assert flow.substation_kw == pytest.approx(1000 * imported_mw, abs=0.01)
    assert reading.feeder.warnings == ()
    assert not [note for note in reading.feeder.notes if "Not known" in note]
    if flow.radial:  # then the feeder that is planned on has the same flow
        assert power_flow(read_feeder(path)).substation_kw == pytest.approx(flow.substation_kw, abs=0.01)

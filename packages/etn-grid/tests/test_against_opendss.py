"""Seeded random circuits, against an OpenDSS engine that is given the same script unread."""

import random

import networkx as nx
import numpy as np
import pytest
from etn_contracts import check_feeder
from etn_grid import power_flow, read_feeder

dss = pytest.importorskip("dss")

HEAD = """New Circuit.town basekv=69 pu=1.02 bus1=grid mvasc3=900 mvasc1=900
Set tolerance=1e-6 maxiterations=100 maxcontroliter=100
New WireData.acsr gmrac=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft normamps=530
New LineGeometry.pole nconds=4 nphases=3 reduce=yes
~ cond=1 wire=acsr x=-4 h=28 units=ft cond=2 wire=acsr x=-1.5 h=28 cond=3 wire=acsr x=3 h=28 cond=4 wire=acsr x=0 h=24
New LineCode.cable r1=0.2 x1=0.15 r0=0.6 x0=0.4 c1=250 c0=250 units=km
New LoadShape.meter npts=2 interval=1 mult=[90 140] useactual=yes
"""


class Town:
    """A 12.47 kV feeder. Each part hangs on a random three-phase bus, and may add another."""

    def __init__(self, seed, *, balanced):
        self.rng, self.lines, self.mains = random.Random(seed), [HEAD], ["bar"]
        connections = self.rng.choice(["delta wye", "wye wye"])
        self.new("Transformer", f"buses=[grid bar] conns=[{connections}] kvs=[69 12.47] kvas=[9000 9000] xhl=7 %imag=1")
        mains = [self.cable, self.cable, self.series_parts, self.regulator, self.tie]
        ends = [self.loads, self.generation, self.shunts, self.step_down, self.three_windings, self.autotransformer]
        if not balanced:
            mains += [self.overhead, self.rng.choice([self.wye_bank, self.open_delta])]
            ends += [self.lateral, self.two_wires, self.service, self.open_wye, self.dead_phase, self.four_wires]
        for parts in (mains, ends):
            for part in self.rng.sample(parts, len(parts)):
                part(self.rng.choice(self.mains), f"n{len(self.lines)}")
        self.lines.append(f"Set loadmult={self.rng.uniform(0.7, 1.1)} genmult=0.9 year=3 %growth=2")
        if seed % 3:
            self.lines += [f"Set voltagebases=[69 12.47 {'4.16 0.48 0.208' * (seed % 3 - 1)}]", "CalcVoltageBases"]

    def new(self, kind, properties):
        self.lines.append(f"New {kind}.e{len(self.lines)} {properties}")
        return f"e{len(self.lines) - 1}"

    def load(self, bus, kv, kw, more=""):
        size = f"kw={kw * self.rng.uniform(0.6, 1):.1f} pf={self.rng.uniform(0.88, 0.98):.2f}"
        self.new("Load", f"bus1={bus} kv={kv} {size} {more}")

    def line(self, start, end, more="linecode=cable"):
        return self.new("Line", f"bus1={start} bus2={end} {more} length={self.rng.uniform(0.3, 1.5):.2f} units=km")

    def cable(self, at, bus):
        self.line(*self.rng.sample([at, bus], 2))
        self.mains.append(bus)

    def overhead(self, at, bus):
        self.line(at, bus, "geometry=pole")
        self.mains.append(bus)

    def series_parts(self, at, bus):
        self.new("Reactor", f"bus1={at} bus2={bus}x r=0.05 x=0.6")
        self.new("Capacitor", f"bus1={bus}x bus2={bus} cuf=9000")
        self.mains.append(bus)

    def regulator(self, at, bus, nodes="", rating="kvs=[12.47 12.47]"):
        name = self.new(
            "Transformer", f"{rating} buses=[{at}{nodes} {bus}{nodes}] kvas=[6000 6000] xhl=0.2 %loadloss=0.05"
        )
        ratio = 104 if "delta" in rating else 60
        self.new("RegControl", f"transformer={name} winding=2 vreg=123 band=1 ptratio={ratio}")
        self.mains += [] if nodes else [bus]

    def wye_bank(self, at, bus):
        for node in "123":
            self.regulator(at, bus, f".{node}", "phases=1 kvs=[7.2 7.2]")
        self.mains.append(bus)

    def open_delta(self, at, bus):
        for nodes in (".1.2", ".3.2"):
            self.regulator(at, bus, nodes, "phases=1 conns=[delta delta] kvs=[12.47 12.47]")
        self.new("Line", f"phases=1 bus1={at}.2 bus2={bus}.2 switch=yes")
        self.line(bus, f"{bus}x")
        self.load(f"{bus}x", 12.47, 600, "conn=delta")

    def tie(self, at, bus):
        self.line(at, bus)
        name = self.new("Line", f"bus1={bus} bus2=bar switch=yes")
        how = [f"Open Line.{name} 1", f"Disable Line.{name}", f"New SwtControl.s Line.{name} 1 state=open"]
        self.lines.append(self.rng.choice(how))

    def loads(self, at, bus):
        for model in range(1, 9):
            more = (
                f"model={model} vmaxpu=1.2 zipv=[0.3 0.3 0.4 0.5 0.2 0.3 0.5] conn={self.rng.choice(['wye', 'delta'])}"
            )
            self.load(
                self.rng.choice(self.mains), 12.47, 250, f"{more} status={self.rng.choice(['variable', 'fixed'])}"
            )
        self.load(at, 12.47, 1, "daily=meter")
        self.load(at, 12.47, 900, "enabled=no")
        self.new("Load", f"bus1={at} kv=12.47 xfkva=300 allocationfactor=0.6")

    def generation(self, at, bus):
        self.new("Generator", f"bus1={at} kv=12.47 kw=300 pf=0.9 model={self.rng.choice([1, 2, 7])}")
        self.new("PVSystem", f"bus1={self.rng.choice(self.mains)} kv=12.47 kva=200 pmpp=180 irradiance=0.7 pf=-0.95")
        self.new(
            "Storage",
            f"bus1={at} kv=12.47 kwrated=100 kva=100 %stored=50 state={self.rng.choice(['charging', 'discharging'])}",
        )
        self.new("Isource", f"bus1={at} amps=2")

    def shunts(self, at, bus):
        self.new(
            "Capacitor",
            f"bus1={at} kv=12.47 numsteps=2 kvar=[300 150] states=[1 0] conn={self.rng.choice(['wye', 'delta'])}",
        )
        self.new("Capacitor", f"bus1={at} bus2={at}.4.4.4 kv=12.47 kvar=150")
        self.new("Reactor", f"bus1={self.rng.choice(self.mains)} kv=12.47 kvar=100")

    def step_down(self, at, bus):
        high, low = self.rng.choice([("delta", "wye"), ("wye", "wye"), ("delta", "delta")])
        windings = self.rng.sample([f"bus={at} conn={high} kv=12.47 tap=0.975", f"bus={bus} conn={low} kv=0.48"], 2)
        self.new("Transformer", f"xhl=5 %noloadloss=0.2 wdg=1 kva=500 {windings[0]} wdg=2 kva=500 {windings[1]}")
        self.load(bus, 0.48, 350, f"conn={low}")

    def three_windings(self, at, bus):
        ratings = "conns=[delta wye wye] kvs=[12.47 4.16 0.48] kvas=[900 900 400] xhl=5 xht=8 xlt=4 taps=[1 1.02 1]"
        self.new("Transformer", f"windings=3 buses=[{at} {bus} {bus}x] {ratings}")
        self.load(bus, 4.16, 400)
        self.load(f"{bus}x", 0.48, 200)

    def autotransformer(self, at, bus):
        self.new("AutoTrans", f"windings=2 buses=[{at} {bus}] conns=[s w] kvs=[12.47 4.16] kvas=[800 800] xhx=4")
        self.load(bus, 4.16, 400)

    def lateral(self, at, bus):
        node, other = self.rng.choice("123"), self.rng.choice("123")
        self.new(
            "Fuse", "Line." + self.line(f"{at}.{node}", f"{bus}.{other}", "phases=1 r1=0.8 x1=0.5") + " ratedcurrent=99"
        )
        self.load(f"{bus}.{other}", 7.2, 150, "phases=1")

    def two_wires(self, at, bus):
        nodes = ".".join(self.rng.sample("123", 2))
        self.line(f"{at}.{nodes}", f"{bus}.{nodes}", "phases=2 r1=0.8 x1=0.5 r0=1.5 x0=1.4")
        self.load(f"{bus}.{nodes}", 12.47, 150, "phases=1 conn=delta")
        self.new("Transformer", f"phases=1 buses=[{bus}.{nodes} {bus}x.1.2] kvs=[12.47 0.24] kvas=[50 50] xhl=2")
        self.load(f"{bus}x.1.2", 0.24, 30, "phases=1")

    def service(self, at, bus):
        ratings = "kvs=[7.2 0.12 0.12] kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2"
        self.new(
            "Transformer", f"phases=1 windings=3 buses=[{at}.{self.rng.choice('123')} {bus}.1.0 {bus}.0.2] {ratings}"
        )
        self.new("Line", f"phases=2 bus1={bus}.1.2 bus2={bus}x.1.2 rmatrix=[.02|.005 .02] xmatrix=[.01|.004 .01]")
        for nodes, kv in ((".1", 0.12), (".2", 0.12), (".1.2", 0.24)):
            self.load(f"{bus}x{nodes}", kv, 9, "phases=1")

    def open_wye(self, at, bus):
        for node, nodes in ((1, "1.2"), (2, "2.3")):
            self.new("Transformer", f"phases=1 buses=[{at}.{node} {bus}.{nodes}] kvs=[7.2 4.16] kvas=[150 150] xhl=2")
        self.load(bus, 4.16, 120, "conn=delta")

    def dead_phase(self, at, bus):
        self.lines.append(f"Open Line.{self.line(at, bus, 'r1=0.3 x1=0.3 r0=0.3 x0=0.3')} 1 2")
        self.load(f"{bus}.1", 7.2, 50, "phases=1")
        self.new("Load", f"phases=1 bus1={bus}.2 kv=7.2 kw=77 status=fixed")

    def four_wires(self, at, bus):
        matrices = "rmatrix=[.4|.1 .4] xmatrix=[.7|.4 .7] cmatrix=[0|0 0]"
        self.new("Line", f"phases=2 bus1={at}.3.0 bus2={bus}.3.4 {matrices}")
        self.load(f"{bus}.3.4", 7.2, 100, "phases=1")


def compare(tmp_path, seed, *, balanced):
    """The feeder, its power flow, and the engine's own circuit."""
    script = "\n".join(Town(seed, balanced=balanced).lines)
    (tmp_path / "town.dss").write_text(script)
    feeder = read_feeder(tmp_path / "town.dss")
    engine = dss.DSS.NewContext()
    engine.Text.Commands(script + "\nSolve")
    assert check_feeder(feeder, radial=False) == []
    return feeder, power_flow(feeder), engine


def source_kw(circuit):
    circuit.SetActiveElement("vsource.source")
    return -circuit.ActiveCktElement.Powers[::2].sum()


@pytest.mark.parametrize("seed", range(12))
def test_a_balanced_circuit_has_the_engines_solution(tmp_path, seed):
    feeder, flow, engine = compare(tmp_path, seed, balanced=True)
    circuit = engine.ActiveCircuit
    assert flow.substation_kw == pytest.approx(source_kw(circuit), rel=3e-4)
    assert flow.total_loss_kw == pytest.approx(circuit.Losses[0] / 1000, rel=0.01)
    kv = {bus.id: bus.base_kv * flow.voltage_pu[bus.id] for bus in feeder.buses if not bus.id.endswith("star")}
    expected = {bus.Name: abs(np.diff(bus.Voltages.view(complex)[:2])[0]) / 1000 for bus in circuit.ActiveBus}
    assert kv == pytest.approx(expected, rel=1e-3)
    assert not [warning for warning in feeder.warnings if "departs" in warning]


@pytest.mark.parametrize("seed", range(12))
def test_an_unbalanced_circuit_agrees_and_keeps_its_phases(tmp_path, seed):
    feeder, flow, engine = compare(tmp_path, seed, balanced=False)
    assert flow.substation_kw == pytest.approx(source_kw(engine.ActiveCircuit), rel=2e-3)
    assert flow.total_loss_kw == pytest.approx(engine.ActiveCircuit.Losses[0] / 1000, rel=0.05)
    assert (flow.radial, flow.unserved_kw) == (True, pytest.approx(77))
    assert not [warning for warning in feeder.warnings if "departs" in warning]
    closed = nx.Graph((line.from_bus, line.to_bus, {"phases": line.phases}) for line in feeder.lines if line.closed)
    for bus in (bus for bus in feeder.buses if bus.phases):
        for ends in nx.utils.pairwise(nx.shortest_path(closed, "grid", bus.id)):
            assert set(bus.phases) <= set(closed.edges[ends]["phases"])

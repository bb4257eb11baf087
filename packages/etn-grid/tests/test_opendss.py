from pathlib import Path

import pytest
from etn_contracts import InputError, check_feeder
from etn_grid import power_flow, read_feeder
from etn_grid.readers import read_as_drawn
from etn_grid.readers.parallel import merge_parallel_lines
from etn_grid.readers.taps import fold_taps

pytest.importorskip("dss")

CIRCUIT = """Clear
New Circuit.town basekv=33 pu=1.02 bus1=grid r1=0 x1=1e-5 r0=0 x0=1e-5 ! stiff
/* New Load.ghost bus1=a
   kw=9999 */
New Transformer.main buses=[grid a] kvs=[33, 11] kvas=(5000 5000) xhl=(16 2 /) %loadloss=1 taps=[1 1.025]
~ %noloadloss=0.1 ppm=0
New Linecode.cable r1=0.3 x1=0.2 r0=0.9 x0=0.6 c1=250 c0=150 units=km normamps=200
var @length=4
New Line.ab a b cable @length units=km
New Line.bc bus1=b bus2=c linec=cable len=2000 units=m
New Line.tie bus1=a bus2=c linecode=cable length=1e-3 enabled=no
New Load.b bus1=b kv=11 kw=900 kvar=300 vminpu=0.8 vmaxpu=1.2
New Load.c bus1=c kv=11 kw=1 kvar=0 vminpu=0.8 vmaxpu=1.2
Load.c.kw=1200 kvar=400
New Capacitor.c bus1=c kv=11 kvar=300
Set loadmult=0.9 tolerance=1e-9
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="master.dss"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return write


@pytest.mark.parametrize("ending", ["", "Set voltagebases=[33 11]\ncalcv\nsolve"])
def test_a_balanced_circuit_has_the_engines_own_solution(script, ending):
    reading = read_as_drawn(script(CIRCUIT + ending))
    flow = power_flow(reading.feeder)
    assert flow.load_kw == pytest.approx(0.9 * 2100)
    assert flow.total_loss_kw == pytest.approx(reading.unbalanced["loss_kw"], rel=3e-3)
    assert flow.min_voltage_pu == pytest.approx(reading.unbalanced["min_voltage_pu"], abs=5e-5)
    tie = reading.feeder.lines[-1]
    assert (tie.id, tie.closed, tie.remote_switch, tie.r_ohm) == ("tie", False, True, pytest.approx(3e-4))
    assert any("balanced equivalent" in note for note in reading.feeder.notes)


def test_a_single_phase_lateral_and_its_service_keep_their_loss_and_drop(script):
    reading = read_as_drawn(
        script("""New Circuit.lateral basekv=12.47 bus1=a r1=0 x1=1e-5 r0=0 x0=1e-5
        New Line.ab phases=1 bus1=a.2 bus2=b.2 rmatrix=[20] xmatrix=[10] cmatrix=[0]
        New Transformer.pole phases=1 windings=3 buses=[b.2 c.1.0 c.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
        ~ %rs=[0.6 1.2 1.2] xhl=2.04 xht=2.04 xlt=1.36
        New Line.drop phases=2 bus1=c.1.2 bus2=d.1.2 rmatrix=[0.02|0.005 0.02] xmatrix=[0.01|0.004 0.01] cmatrix=[0|0 0]
        New Load.home phases=1 bus1=d.1.2 kv=0.24 kw=30 kvar=10 vminpu=0.8""")
    )
    flow = power_flow(reading.feeder)
    assert flow.total_loss_kw == pytest.approx(reading.unbalanced["loss_kw"], rel=2e-3)
    assert flow.min_voltage_pu == pytest.approx(reading.unbalanced["min_voltage_pu"], abs=1e-4)


def test_three_windings_a_series_reactor_and_generation(script):
    more = """New Transformer.t windings=3 buses=[c d e] kvs=[11 3.3 0.4] kvas=[900 900 400] xhl=5 xht=8 xlt=4
    New Reactor.x bus1=d bus2=f r=0.2 x=0.3
    New Load.f bus1=f kv=3.3 kw=600 pf=0.9 vminpu=0.8
    New PVSystem.sun bus1=e kv=0.4 kva=200 pmpp=150"""
    reading = read_as_drawn(script(CIRCUIT + more))
    flow = power_flow(reading.feeder)
    assert flow.substation_kw == pytest.approx(reading.unbalanced["source_kw"], rel=2e-4)
    assert flow.min_voltage_pu == pytest.approx(reading.unbalanced["min_voltage_pu"], abs=1e-4)
    assert "reactor.x" not in flow.loading_percent


def test_windows_paths_and_coordinates(script):
    script("New Load.more bus1=b kv=11 kw=100\nLatLongCoords ..\\XY.csv", "Parts/Loads.DSS")
    script("bus,lat,lon\nB, 50.7, 6.2\n", "xy.CSV")
    feeder = read_feeder(script(CIRCUIT + "Redirect (parts\\loads.dss)"))
    bus = next(bus for bus in feeder.buses if bus.id == "b")
    assert (bus.p_mw, bus.x, bus.y, feeder.crs) == (pytest.approx(0.9), 6.2, 50.7, "EPSG:4326")


def test_a_script_writes_nothing_and_loads_no_library(script, tmp_path):
    script(
        """New Generator.g bus1=c kv=11 kw=100 userm=absent.so debugt=yes
        New Generator.h bus1=c kv=11 kw=100 H=1 1 absent.so
        BatchEdit Generator..* shaftmodel=absent.so
        Generator.g.DebugTrace=yes
        New Loadshape.s npts=2 interval=1 mult=[1 2] action=dblsave
        New Monitor.m line.ab action=save
        New EnergyMeter.e line.ab
        ~ action=save
        Set recorder=yes log=yes querylog=yes tracecontrol=yes demandinterval=yes datapath=made
        Solve mode=yearly
        var @command=export
        @command voltages
        sh voltages
        Save circuit dir=saved
        Dump
        DOScmd touch ran""",
        "inner.dss",
    )
    notes = " ".join(read_feeder(script(CIRCUIT + "redirect inner.dss")).notes)
    assert Path.cwd() == tmp_path
    assert sorted(path.name for path in tmp_path.iterdir()) == ["inner.dss", "master.dss"]
    assert "not run: export, show, save, dump, doscmd." in notes
    assert "generator.g usermodel, generator.g debugtrace, generator.h usermodel, generator..* shaftmodel" in notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Redirect master.dss", "includes itself"),
        ("Redirect absent.dss", "there is no file"),
        ("New Lien.x bus1=a", 'did you mean "line"'),
        ("New Line.x bus1=a lenght=3", 'did you mean "length"'),
        ("New Line.x bus1=a bus2=d linecode=absent", "OpenDSS says"),
        ("New Line.x bus1=a bus2=d rmatrix=(file=r.csv)", "there is no file"),
        ("New Line.x bus1=@unset", "var"),
        ("New Transformer.x windings=1 buses=[a]", "windings"),
        ("Reduce", "not supported"),
    ],
)
def test_faults_name_their_line(script, line, message):
    with pytest.raises(InputError, match=f"master.dss, line 17: .*{message}"):
        read_feeder(script(CIRCUIT + line))


def test_a_file_without_a_circuit_is_refused(script):
    with pytest.raises(InputError, match="master file"):
        read_feeder(script("! only a comment"))


@pytest.mark.parametrize(
    ("name", "loss_kw", "lowest_pu", "regulators"),
    [
        ("opendss/13Bus/IEEE13Nodeckt.dss", 112.39, 0.961, 1),
        ("opendss/34Bus/ieee34Mod1.dss", 273.5, 0.923, 2),
        ("opendss/37Bus/ieee37.dss", 152.3, 0.871, 1),
        ("opendss/123Bus/IEEE123Master.dss", 95.98, 0.979, 4),
        ("opendss/8500-Node/Master.dss", 1210, 0.926, 4),
        ("greensboro/Master.dss", 781.1, 0.983, 1),
    ],
)
def test_reference_circuits(reference_data, name, loss_kw, lowest_pu, regulators):
    reading = read_as_drawn(reference_data / name)
    engine, feeder = reading.unbalanced, fold_taps(merge_parallel_lines(reading.feeder))
    assert (engine["loss_kw"], engine["min_voltage_pu"]) == pytest.approx((loss_kw, lowest_pu), rel=1e-3)
    flow = power_flow(feeder)
    assert flow.load_kw == pytest.approx(engine["source_kw"] - engine["loss_kw"], rel=1e-3)
    assert flow.total_loss_kw == pytest.approx(loss_kw, rel=0.03)
    assert (sum(line.tap_min is not None for line in feeder.lines), check_feeder(feeder)) == (regulators, [])
    assert ["0.926 pu on the weakest phase" in warning for warning in feeder.warnings] == [True] * ("8500" in name)

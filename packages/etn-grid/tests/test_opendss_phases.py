"""Phases, switches and regulators of OpenDSS circuits, and the warnings that a departure from the engine gives."""

import struct

import pytest
from etn_contracts import check_feeder
from etn_grid import power_flow, read_feeder
from etn_grid.readers import read_as_drawn

pytest.importorskip("dss")

HEAD = """New Circuit.town basekv=12.47 bus1=s r1=0 x1=1e-4 r0=0 x0=1e-4
New Line.main s b r1=0.3 x1=0.4 r0=0.9 x0=1.2
"""
REGULATOR = "phases=1 kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.1"


@pytest.fixture
def read(tmp_path):
    def read(text, *, drawn=False):
        (path := tmp_path / "town.dss").write_bytes(HEAD.encode() + (text.encode() if isinstance(text, str) else text))
        return read_as_drawn(path).feeder if drawn else read_feeder(path)

    return read


def test_switches_are_what_their_controls_say(read):
    lines = "".join(f"New Line.l{n} b n{n} switch={'yes' if n < 6 else 'no'}\n" for n in range(8))
    feeder = read(f"""{lines}New Fuse.f Line.l0
        New Recloser.r Line.l1
        New Relay.r Line.main SwitchedObj=Line.l2
        New SwtControl.free Line.l3
        New SwtControl.held Line.l4 lock=yes
        Disable Line.l6
        New Line.recloser_7 b n8 length=0.001
        New Line.breaker_road b n9 length=2""")
    found = [line.switch + "?" * line.switch_guessed + "!" * line.locked for line in feeder.lines[1:]]
    assert found == ["fuse", "remote", "remote", "remote", "none!", "remote?", "remote?", "none", "remote", "none"]
    assert [line.id for line in feeder.lines if not line.closed] == ["l6"]


def test_secondaries_carry_the_phases_of_their_transformer(read):
    feeder = read("""New Transformer.split phases=1 windings=3 buses=[b.3 c.1.0 c.0.2] kvs=[7.2 .12 .12]
        New Line.drop phases=2 bus1=c.1.2 bus2=d.1.2 length=0.01
        New Load.home phases=1 bus1=d.2 kv=0.12 kw=2
        New Transformer.across phases=1 buses=[b.1.3 e.1.2] kvs=[12.47 .24]
        New Load.pump phases=1 bus1=e.1.2 kv=0.24 kw=2
        New Transformer.service buses=[b f] conns=[delta wye] kvs=[12.47 .48]
        New Load.lamp phases=1 bus1=f.1 kv=0.277 kw=2
        New Transformer.station buses=[b g] conns=[delta wye] kvs=[12.47 4.16]
        New Line.behind phases=1 bus1=g.2 bus2=h.2 enabled=no
        New Load.farm phases=1 bus1=h.2 kv=2.4 kw=2""")
    assert [line.phases for line in feeder.lines] == ["abc", "c", "c", "ac", "abc", "abc", "b"]
    assert {bus.id: bus.phases for bus in feeder.buses if bus.p_mw} == {"d": "c", "e": "ac", "f": "ac", "h": "b"}
    assert (power_flow(feeder).unserved_kw, feeder.warnings) == (pytest.approx(2), ())


@pytest.mark.parametrize(
    ("more", "limits"),
    [
        ("", (1 / 1.1, 1 / 0.95)),
        ("tapwinding=1", (0.9, 1.1)),
        ("maxtapchange=0", None),
        ("\nSet controlmode=off", None),
    ],
)
def test_a_regulator_has_the_range_of_its_tap(read, more, limits):
    text = f"""New Transformer.r buses=[b c] kvs=[12.47 12.47] wdg=2 mintap=0.95
        New RegControl.r transformer=r winding=2 vreg=120 band=4 ptratio=60 {more}"""
    line = read(text, drawn=True).lines[1]
    assert (line.tap_min, line.tap_max) == (pytest.approx(limits) if limits else (None, None))


def test_an_autotransformer_of_plain_windings_is_followed(read):
    feeder = read("""New Line.in phases=1 bus1=b.1 bus2=c.2 switch=yes
        New Transformer.auto phases=1 buses=[c.1.0 c.1.2] kvs=[7.2 0.72] kvas=[50 50] taps=[1 0.5] xhl=1
        New Load.x phases=1 bus1=c.1 kv=7.2 kw=100 vmaxpu=1.1""")
    flow = power_flow(feeder)
    assert (flow.voltage_pu["c"], flow.loading_percent["auto"]) == pytest.approx(
        (1 / 0.95, 100 * 100 / 0.88 / 500), rel=3e-3
    )


def test_single_phase_ways_to_a_three_phase_load_are_no_loop(read):
    ways = "".join(
        f"New Line.s{n} phases=1 bus1=b.{n} bus2=p{n}.{n} switch=yes\n"
        f"New Transformer.r{n} {REGULATOR} buses=[p{n}.{n} c.{n}] taps=[1 1.0{n}]\n"
        for n in (1, 2, 3)
    )
    feeder = read(ways + "New Load.x bus1=c kv=12.47 kw=1500")
    assert ([line.id for line in feeder.lines], feeder.warnings) == (["main", "s1", "r1"], ())


def test_two_phases_that_share_a_cable_from_opposite_ends_are_no_loop(read):
    feeder = read("""New Line.west phases=1 bus1=b.1 bus2=w.1
        New Line.east phases=1 bus1=b.2 bus2=e.2
        New Line.shared phases=2 bus1=w.1.2 bus2=e.1.2
        New Load.a phases=1 bus1=e.1 kv=7.2 kw=100
        New Load.b phases=1 bus1=w.2 kv=7.2 kw=200""")
    assert {bus.id: bus.phases for bus in feeder.buses if bus.p_mw} == {"e": "a", "w.2": "b"}
    assert (check_feeder(feeder), power_flow(feeder).load_kw, feeder.warnings) == ([], pytest.approx(300), ())


@pytest.mark.parametrize(
    ("text", "departure"),
    [
        ("New Line.c s c\nNew Line.tie c b enabled=no\nNew Load.x phases=1 bus1=b.1 kv=7.2 kw=1000", "it loses"),
        (
            "New Line.far b c length=9\nNew Load.x bus1=c kv=12.47 kw=3000\nNew Load.y phases=1 bus1=c.1 kv=7.2 kw=900",
            "weakest",
        ),
        (
            "New Load.x bus1=c kv=12.47 kw=90\nNew Storage.s bus1=c kv=12.47 kwrated=900 state=disch controlmode=gfm",
            "it supplies",
        ),
    ],
)
def test_a_departure_from_the_engine_is_a_warning(read, text, departure):
    warnings = read(text).warnings
    assert any("departs from OpenDSS" in warning and departure in warning for warning in warnings)


def test_a_load_at_the_wrong_voltage_is_a_warning(read):
    (warning,) = read("New Load.x phases=1 bus1=b.1 kv=12.47 kw=100").warnings
    assert "against a rated 100.0 kW" in warning


def test_inverters_say_whether_they_form_a_grid(read):
    units = ["Generator.a", "Generator.b model=7", "PVSystem.c", "Storage.d state=disch"]
    feeder = read("".join(f"New {unit} bus1=b kv=12.47\n" for unit in units))
    assert [unit.grid_forming for unit in feeder.generators] == [None, False, False, False]
    assert read("New PVSystem.e bus1=c kv=12.47 controlmode=gfm").generators[0].grid_forming is True


@pytest.mark.parametrize(
    "values", ["mult=(file=KW.csv col=2 header=yes)", "mult=[sngfile=kw.sng]", "sngfile=kw.sng", "like=first"]
)
def test_a_shape_in_actual_kw_sets_its_load(read, tmp_path, values):
    (tmp_path / "kw.csv").write_text("hour,kw\n1,40\n2,85\n")
    (tmp_path / "kw.sng").write_bytes(struct.pack("<2f", 40, 85))
    feeder = read(f"""New Loadshape.unused npts=2 mult=(file=absent.csv)
        New Loadshape.first npts=2 interval=1 mult=[40 85]
        New Loadshape.meter npts=2 interval=1 {values}
        ~ useactual=yes action=dblsave
        New Load.x bus1=b kv=12.47 yearly=meter""")
    assert feeder.buses[1].p_mw == pytest.approx(0.085)
    assert len(list(tmp_path.iterdir())) == 3


def test_variables_in_arrays_and_comments_in_any_code_page(read):
    text = "var @Low=c @kv=(12.47 3 /)\nNew Transformer.t buses=[b @low.1.2.3] kvs=[12.47 4.16] ! 变压器和线路\n"
    feeder = read((text + "New Load.x bus1=@low kv=@kv kw=50\0\n").encode("gbk"))
    assert (feeder.buses[2].id, feeder.buses[2].p_mw) == ("c", pytest.approx(0.05))


@pytest.mark.parametrize(("option", "load_mw"), [("", 0.05), ("Set allowduplicates=yes", 0.15)])
def test_a_name_that_is_defined_twice(read, option, load_mw):
    feeder = read(f"{option}\nNew Load.x bus1=b kv=12.47 kw=100\nNew Load.x bus1=b kv=12.47 kw=50")
    assert feeder.buses[1].p_mw == pytest.approx(load_mw)


def test_a_fuse_that_blows_on_a_normal_day_is_a_warning(read):
    feeder = read("New Load.x bus1=b kv=12.47 kw=900\nNew Fuse.f Line.main\nSet voltagebases=[12.47]\nCalcV")
    assert (feeder.lines[0].closed, feeder.lines[0].switch) == (False, "fuse")
    assert [warning.split()[-1] for warning in feeder.warnings] == ["fuse.f."]

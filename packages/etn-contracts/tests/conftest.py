import etn_contracts as etn
import pytest


@pytest.fixture
def case(tmp_path):
    depths = tmp_path / "depths.csv"
    depths.write_text("road,period,depth_m\nr1,1,0.2\nr1,2,0.4\n")
    return etn.Case(
        name='Große "Aue"',
        settings=etn.Settings(periods=3, start="2030-06-01T14:00:00"),
        feeder=etn.Feeder(
            buses=(
                etn.Bus(id="001", base_kv=12.66, substation_pu=1.0, x=0, y=0),
                etn.Bus(id="007", base_kv=12.66, p_mw=0.125, q_mvar=-0.06, profile="homes", x=100, y=0),
                etn.Bus(id="34", base_kv=12.66, p_mw=1.234, weight=10, x=200, y=50),
            ),
            lines=(
                etn.Line(id="a", from_bus="001", to_bus="007", r_ohm=0.5, x_ohm=0.25, rating_mva=5),
                etn.Line(id="b", from_bus="007", to_bus="34", r_ohm=0.5, x_ohm=0.25),
                etn.Line(id="tie", from_bus="001", to_bus="34", r_ohm=2, x_ohm=2, closed=False, remote_switch=True),
            ),
            generators=(etn.Generator(id="g", bus="34", p_max_mw=0.5, s_max_mva=0.6),),
            profiles={"homes": (1.0, 0.9, 0.8)},
        ),
        roads=etn.RoadNetwork(
            nodes=tuple(etn.RoadNode(id=f"n{i}", x=100 * i, y=0) for i in range(4)),
            roads=(
                etn.Road(id="r1", from_node="n0", to_node="n1", length_m=100, speed_kmh=30, name="Mühlweg"),
                etn.Road(id="r2", from_node="n1", to_node="n2", length_m=100, speed_kmh=30, name="=1+1"),
                etn.Road(
                    id="r3",
                    from_node="n2",
                    to_node="n3",
                    length_m=1250.5,
                    speed_kmh=50,
                    structure="bridge",
                    geometry=((200, 0), (250.5, 600), (300, 0)),
                ),
            ),
        ),
        vehicles=(
            etn.Vehicle(id="G1", kind="generator", depot="n0", power_kw=300),
            etn.Vehicle(id="B1", kind="battery", depot="n0", power_kw=200, energy_kwh=400),
            etn.Vehicle(id="D1", kind="drainage", depot="n1", drain_m_per_h=0.2),
        ),
        staging_sites=(etn.StagingSite(node="n1", capacity=3),),
        connection_points=(etn.ConnectionPoint(node="n2", bus="34", capacity_kw=500),),
        storms={"heavy": etn.Storm(rain=etn.Rainfall(depths=depths), max_failed_lines=1, max_flooded_roads=1)},
        default_storm="heavy",
    )


@pytest.fixture
def folder(case, tmp_path):
    folder = tmp_path / "étude (1)"
    etn.save_case(case, folder)
    return folder


@pytest.fixture
def faults_of():
    def faults_of(read, *args, **options):
        with pytest.raises(etn.InputError) as caught:
            read(*args, **options)
        return [str(fault) for fault in caught.value.faults]

    return faults_of

"""What rain sends to the sewers, against the EPA engine: rain files, RDII, soils, LID units and groundwater."""

import pytest
from etn_contracts import InputError
from etn_hydro.sewer import read_swmm, route_sewers

PIPE = "[JUNCTIONS]|A 1 3|[OUTFALLS]|O 0 FREE|[CONDUITS]|C A O 50 0.013 0 0|[XSECTIONS]|C CIRCULAR 1.5 0 0 0|"
LAND = "[SUBCATCHMENTS]|S G A 4 40 200 2 0|[SUBAREAS]|S 0.015 0.2 2 5 25 OUTLET|[INFILTRATION]|S {soil}|"
HORTON = LAND.format(soil="30 4 4 2 0")
TWO_STORMS = (
    "[OPTIONS]|END_DATE 03/10/2025|ROUTING_STEP 20|WET_STEP 0:01|DRY_STEP 0:10|[EVAPORATION]|CONSTANT 4"
    "|[RAINGAGES]|G INTENSITY 0:30 1 TIMESERIES rain"
    # The engine adjusts the rain only from its third reading on, so the first two are slight.
    "|[TIMESERIES]|rain 0 0.1 0:30 0.1 1 20 1:30 40 2 8 50 30 50:30 25|"
)
CANADIAN = "1234567{year}0307123" + "".join(f"{tenths:06d} " for tenths in [0, 120, 250] + [0] * 21) + "\n"
RAIN_FILES = {
    "standard": ";gauges\nother 2025 3 7 0 0 99\nST1 2025 03 07 00 30 24\nST1 2025 3 7 1 0 40.5\n",
    "online": "STATION           DATE           HPCP     Measurement Flag\n"
    "----------------- -------------- -------- ----------------\n"
    "COOP:410427       20250307 01:00 0.55                     \n"
    "COOP:410427       20250307 02:00 0.80                     \n",
    "tape": "HPD41042700HPCPHI20250300070030100 00055  0200 00080  2500 00135  \n",
    "spaces": "410427 00 HPCP HI 2025 03 07 0100  00055     0200  00080     2500  00135    \n",
    "accumulated": "410427,00,QPCP,HI,2025,03,07,0030, 99999,a, ,0130, 00120,A, ,2500, 00120, , \n",
    "canadian": CANADIAN.format(year=2025),
    "old canadian": CANADIAN.format(year="025"),
}


@pytest.mark.parametrize("name", RAIN_FILES)
def test_rain_file(assert_same_outflow, both, tmp_path, name):
    (tmp_path / "rain.dat").write_text(RAIN_FILES[name])
    assert_same_outflow(*both(f'{PIPE}{HORTON}[RAINGAGES]|G INTENSITY 0:30 1 FILE "rain.dat" ST1 MM'), peak=0.03)


def test_files_are_found_beside_a_model_from_another_machine(model, tmp_path):
    (tmp_path / "Flows.DAT").write_text("; m3/s\n03/07/2025 00:00 0\n01:00 0.5\n2.0 0\n")
    network = read_swmm(model(PIPE + r'[INFLOWS]|A FLOW q|[TIMESERIES]|q FILE "C:\My models\flows.dat"'))
    assert route_sewers(network).inflow_volume_m3 == pytest.approx(1800)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,rain\n1,2\n", "no format"),
        ("ST1 2025 2 30 0 0 1\n", "day is out"),
        ("ST1 2025 3 7 0 0 1\nST1 2025 3 7 1 0 4,5\n", "like 1.5"),
        ("ST1 2025 3 7 2 0 1\nST1 2025 3 7 1 0 1", "order"),
    ],
)
def test_a_faulty_rain_file_is_named(model, tmp_path, text, message):
    (tmp_path / "rain.dat").write_text(text)
    with pytest.raises(InputError, match=rf"rain\.dat: .*{message}"):
        read_swmm(model(f"{PIPE}{HORTON}[RAINGAGES]|G VOLUME 1 1 FILE rain.dat ST1 MM"))


@pytest.mark.parametrize(
    "triangles",
    [
        "U ALL SHORT 0.05 0.5 2|U ALL MEDIUM 0.1 3 2|U ALL LONG 0.2 12 3",
        "U ALL SHORT 0.1 1 2 20 5 4|U MAR MEDIUM 0.2 2 0.5 10 1 0|U APR LONG 0.7 1 1",
        "U ALL 0.05 0.5 2 0.1 3 2 0.2 12 3 8 2 0",
    ],
    ids=["three", "abstraction", "old format"],
)
def test_rainfall_dependent_inflow(assert_same_outflow, both, triangles):
    ours, epa = both(f"{PIPE}{TWO_STORMS}[HYDROGRAPHS]|U G|{triangles}|[RDII]|A U 30")
    assert_same_outflow(ours, epa, volume=0.005, peak=0.02)


@pytest.mark.parametrize(
    "soil",
    [
        *("30 4 4 2 0 HORTON", "100 5 0.25 GREEN_AMPT", "100 9 0.25 MODIFIED_GREEN_AMPT", "70 0 3 CURVE_NUMBER"),
        "30 4 4 2 0|[ADJUSTMENTS]|RAINFALL 1 1 1.3 1 1 1 1 1 1 1 1 1|CONDUCTIVITY 1 1 0.5 1 1 1 1 1 1 1 1 1",
    ],
)
def test_soil_dries_between_storms(assert_same_outflow, both, soil):
    assert_same_outflow(*both(PIPE + TWO_STORMS + LAND.format(soil=soil)), peak=0.03)


SOIL = "SOIL 300 0.5 0.2 0.1 40 10 90"
LIDS = {
    "cell": f"BC|SURFACE 150 0.1 0 0 5|{SOIL}|STORAGE 300 0.75 3 0|DRAIN 2 0.5 50 0",
    "garden": f"RG|SURFACE 100 0 0.1 1 5|{SOIL}|STORAGE 0 0.75 5 0",
    "green roof": "GR|SURFACE 20 0 0.1 1 5|SOIL 80 0.5 0.3 0.1 200 10 90|DRAINMAT 25 0.5 0.1",
    "trench": "IT|SURFACE 50 0 0.1 1 5|STORAGE 500 0.75 8 0",
    "pavement": "PP|SURFACE 2 0 0.02 1 5|PAVEMENT 100 0.2 0.1 500 0|STORAGE 200 0.75 4 0|DRAIN 1 0.5 0 0",
    "barrel": "RB|STORAGE 150 1 0 0|DRAIN 2 0.5 0 6",
    "roof": "RD|SURFACE 20 0 0.015 2 5|DRAIN 20 0 0 0",
    "swale": "VS|SURFACE 400 0 0.2 1 4",
}


@pytest.mark.parametrize("name", LIDS)
def test_lid_unit(assert_same_outflow, both, name):
    layers = "|".join(f"L {line}" for line in LIDS[name].split("|"))
    land = HORTON.replace("4 40", "4 90")
    ours, epa = both(f"{PIPE}{TWO_STORMS}{land}[LID_CONTROLS]|{layers}|[LID_USAGE]|S L 40 200 5 10 80 0")
    assert_same_outflow(ours, epa, volume=0.03, peak=0.1)


@pytest.mark.parametrize("flow", ["0.002 1.5 0 0 0 0", "0.01 1 0.01 1 0 0", "0.003 2 0.001 1 0 0.4"])
@pytest.mark.parametrize("unit", ["CMS", "CFS"])
def test_groundwater(assert_same_outflow, both, flow, unit):
    land = LAND.format(soil="80 60 4 2 0").replace("4 40", "4 2")
    inches = TWO_STORMS.replace("CONSTANT 4", "CONSTANT 0.1").partition("|rain 0 ")[0] + "|rain 0:30 1 1:00 1.5|"
    rain, rate = (TWO_STORMS, 12) if unit == "CMS" else (inches, 0.5)
    ground = f"[AQUIFERS]|Q 0.5 0.15 0.3 {rate} 10 1 0.3 2 0.002 -2 1.6 0.35|[GROUNDWATER]|S Q A 4 {flow} *"
    assert_same_outflow(*both(PIPE + land + rain + ground, unit), volume=0.03)


def test_outfall_that_drains_onto_a_subcatchment(assert_same_outflow, both):
    second = HORTON.replace("|S G A 4 40", "|lower G P 2 10").replace("|S ", "|lower ")
    assert_same_outflow(*both(f"{PIPE.replace('FREE', 'FREE NO lower|P 0 FREE')}{TWO_STORMS}{HORTON}{second}"))

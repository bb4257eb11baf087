import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro import FloodModel, Hydrograph, Rain, read_swmm, storm_flooding
from etn_hydro.kernel_cache import source_digest
from hypothesis import given, settings
from hypothesis import strategies as st

SIDES = ("west", "east", "north", "south")
quick = settings(max_examples=40, deadline=None, derandomize=True)
grounds = st.tuples(
    st.integers(0, 2**32 - 1),
    st.tuples(st.integers(1, 24), st.integers(1, 24)),
    st.sampled_from([0.01, 0.3, 3.0, 30.0]),
)
sizes = st.integers(2, 9)


def simulate(terrain, until_s, **options):
    model = FloodModel(terrain, **{"subgrid": 5} | options)
    model.advance(until_s)
    return model


def stream(flow_m3_s):
    """Into the western end of a channel 10 m wide."""
    return [Hydrograph(x=1, y=5, radius_m=4.5, flows_m3_s=(flow_m3_s,))]


@quick
@given(grounds, sizes, st.lists(st.sampled_from(["closed", "open", 2000.2]), min_size=4, max_size=4))
def test_the_depths_on_the_cells_hold_all_the_water(terrain_of, rough_ground, steady_rain, ground, size, kinds):
    seed, shape, _ = ground
    random = np.random.default_rng(seed)
    model = FloodModel(
        terrain_of(rough_ground(*ground), (2.0, 3.0)),
        rain=steady_rain(150),
        manning=random.uniform(0, 0.1, shape),
        loss_mm_h=random.uniform(0, 200, shape),
        boundary=dict(zip(SIDES, kinds, strict=True)),
        inflows=[Hydrograph(x=1, y=3 * shape[0] - 1, radius_m=5, times_s=(5, 20, 33), flows_m3_s=(0, 1, 0))],
        depth_m=random.random(shape) * (random.random(shape) < 0.3),
        subgrid=size,
    )
    land = np.isfinite(model.terrain.elevation_m)
    for time_s in (7, 30, 300):
        before_m = model.depth_m
        model.advance(time_s)
        assert model.balance.error < 1e-12
        assert np.array_equal(model.depth_m >= 0, land)
        assert 6 * np.nansum(model.depth_m) == pytest.approx(model.balance.surface_m3, rel=1e-9, abs=1e-9)
        assert (model.recent_max_depth_m >= np.maximum(before_m, model.depth_m).astype(np.float32))[land].all()
    assert model.balance.inflow_m3 == pytest.approx(14, rel=1e-12)
    assert model.balance.rain_m3 == pytest.approx(6 * land.sum() * 0.150 / 12)


@quick
@given(grounds, sizes, st.booleans())
def test_a_lake_stays_still(terrain_of, rough_ground, ground, size, walls):
    bed_m, level_m = rough_ground(*ground), 2000 + ground[2]
    depth_m, boundary = (level_m - bed_m).clip(0), "closed" if walls else level_m
    model = simulate(terrain_of(bed_m), 1000, manning=0, depth_m=depth_m, boundary=boundary, subgrid=size)
    np.testing.assert_allclose(model.depth_m, depth_m, rtol=0, atol=1e-10)
    np.testing.assert_allclose(model.max_depth_m, depth_m, rtol=1e-6, atol=1e-10)
    assert np.nanmax(np.abs(model.velocity_m_s)) < 1e-9


def test_waves_in_deep_water_die_down_without_friction(terrain_of):
    bed_m = 0.01 * np.add.outer(np.arange(30), np.arange(30))
    depth_m = 10 - bed_m + 0.3 * np.random.default_rng(0).random(bed_m.shape)
    model = simulate(terrain_of(bed_m, (2.0, 2.0)), 8000, manning=0, boundary="closed", depth_m=depth_m, subgrid=3)
    assert np.ptp(bed_m + model.depth_m) < 0.002


@pytest.mark.parametrize("wall", [np.s_[:, 10], np.s_[:, 12], np.s_[:, 14], (np.arange(20), np.arange(20) + 2)])
def test_a_thin_wall_holds_wherever_it_crosses_the_blocks(terrain_of, wall):
    bed_m = np.zeros((20, 30))
    bed_m[wall] = 0.3
    behind = np.cumsum(bed_m, axis=1) > 0
    model = simulate(terrain_of(bed_m, (2.0, 2.0)), 600, boundary="closed", inflows=stream(0.2))
    assert model.max_depth_m[behind].max() == 0
    assert np.median(model.depth_m[~behind]) == pytest.approx(120 / 4 / (~behind).sum(), rel=0.05)


@pytest.mark.parametrize(("slope", "flow_m2_s"), [(0.001, 0.3), (0.01, 0.5), (0.02, 0.4), (0.05, 0.2), (0.15, 0.05)])
def test_a_street_runs_at_its_normal_depth_on_every_cell(terrain_of, slope, flow_m2_s):
    street = terrain_of(np.tile(-slope * 2 * np.arange(150), (5, 1)), (2.0, 2.0))
    model = simulate(street, 1500, boundary={"east": "open"}, inflows=stream(10 * flow_m2_s))
    depth_m = (flow_m2_s * 0.03 / slope**0.5) ** 0.6
    np.testing.assert_allclose(model.depth_m[:, 50:], depth_m, rtol=0.01)
    np.testing.assert_allclose(model.velocity_m_s[0][:, 50:], flow_m2_s / depth_m, rtol=0.01)


def test_rain_on_a_curved_hillside_runs_as_a_sheet(terrain_of, steady_rain):
    south, east = np.mgrid[0:300:5, 0:300:5]
    hill = terrain_of(-0.05 * south - 0.08 * east + np.sin(east / 40))
    fine, blocks = (simulate(hill, 1500, rain=steady_rain(100), subgrid=size).depth_m[20:50, 20:50] for size in (1, 5))
    assert 0.5 < (blocks / fine).min() < (blocks / fine).max() < 1.2


def test_a_gutter_and_a_rough_verge_each_carry_their_own_flow(terrain_of):
    across_m, manning = np.array([[0.2], [0.2], [0], [0.2], [0.2]]), np.array([[0.1], [0.1], [0.015], [0.1], [0.1]])
    flow_m3_s = (2 * (0.5 - across_m) ** (5 / 3) / manning).sum() * 0.001**0.5
    street = terrain_of(across_m - 0.002 * np.arange(150), (2.0, 2.0))
    model = simulate(street, 4000, manning=manning, boundary={"east": "open"}, inflows=stream(flow_m3_s))
    assert model.depth_m[2, 75] == pytest.approx(0.5, rel=0.03)


def test_rough_cells_between_the_faces_of_blocks_count(terrain_of):
    manning = np.tile([0.02, 0.02, 0.1, 0.02, 0.02], 30)
    street = terrain_of(np.tile(-0.002 * np.arange(150), (5, 1)), (2.0, 2.0))
    model = simulate(street, 4000, manning=manning, boundary={"east": 0.325}, inflows=stream(3))
    assert model.depth_m[2, 75] == pytest.approx((0.3 * np.mean(manning**2) ** 0.5 / 0.001**0.5) ** 0.6, rel=0.02)


def test_a_bank_within_a_block_overflows_as_a_weir(terrain_of):
    bed_m = np.zeros((5, 50))
    bed_m[:, 22], bed_m[:, 23:] = 1, -0.01 * np.arange(27)
    model = simulate(terrain_of(bed_m, (2.0, 2.0)), 1500, boundary={"east": "open"}, inflows=stream(2))
    assert model.depth_m[2, 12] - 1 == pytest.approx(1.5 * (0.2**2 / 9.81) ** (1 / 3), rel=0.05)


def test_the_sea_spreads_as_fast_as_on_the_cells(terrain_of):
    shore = terrain_of(np.tile(0.001 * np.arange(500), (5, 1)), (2.0, 2.0))
    fine, blocks = (simulate(shore, 600, manning=0.04, boundary={"west": 1.5}, subgrid=size) for size in (1, 5))
    assert blocks.balance.border_inflow_m3 == pytest.approx(fine.balance.border_inflow_m3, rel=0.02)
    assert (blocks.depth_m > 0.05).sum() == pytest.approx((fine.depth_m > 0.05).sum(), rel=0.03)


def test_a_town_floods_as_on_the_cells(terrain_of, steady_rain):
    south, east = np.mgrid[0:160:2, 0:180:2]
    houses = ((east + 0.3 * south) % 37 < 21) & (south % 31 < 17)
    town = terrain_of(0.01 * east + 0.5 * np.sin(east / 17) * np.cos(south / 23) + 10 * houses, (2.0, 2.0))
    fine, blocks = (simulate(town, 2400, rain=steady_rain(100), loss_mm_h=10, subgrid=size) for size in (1, 5))
    flooded = fine.max_depth_m > 0.15, blocks.max_depth_m > 0.15
    assert np.logical_and(*flooded).sum() > 0.85 * np.logical_or(*flooded).sum() > 400
    assert np.abs(blocks.max_depth_m - fine.max_depth_m).mean() < 0.01


def test_each_cell_loses_its_own_rain_and_only_wet_cells_lose_more(terrain_of):
    bed_m, soil = np.tile([0.0, 1, 2, 3, 4], (5, 1)), np.tile([3.6, 0, 0, 36, 360], (5, 1))
    rain = Rain(np.array([0.0, 1000]), np.array([72.0, 0]))
    model = simulate(terrain_of(bed_m), 2000, rain=rain, loss_mm_h=soil, boundary="closed")
    assert model.balance.loss_m3 == pytest.approx(5 * 25 * (0.002 + 0.01 + 0.02), rel=1e-6)


def test_gridded_rain_falls_where_it_should(terrain_of, basins):
    rain = Rain(np.array([0.0]), np.array([[36.0, 0]]), np.tile(np.arange(20) // 10, (20, 1)).astype(np.int32))
    model = simulate(terrain_of(basins), 1000, rain=rain, boundary="closed", subgrid=3)
    np.testing.assert_allclose(model.depth_m[0], [*[0.01] * 10, np.nan, *[0] * 9], rtol=1e-6)


def test_water_keeps_the_velocity_that_it_starts_with(terrain_of):
    model = simulate(terrain_of(np.zeros((60, 60))), 3, manning=0, depth_m=1, velocity_m_s=(0.3, -0.4))
    assert [part[30, 30] for part in model.velocity_m_s] == pytest.approx([0.3, -0.4], rel=1e-4)


def test_threads_give_the_same_bits(terrain_of, rough_ground, steady_rain):
    terrain = terrain_of(rough_ground(2, (91, 83), 0.2))
    one, two = (simulate(terrain, 300, rain=steady_rain(200), threads=count, subgrid=3) for count in (1, 2))
    np.testing.assert_array_equal(one.depth_m, two.depth_m)


def test_a_pipe_levels_two_ponds_that_a_wall_parts_within_a_block(terrain_of, text_file):
    bed_m = np.full((5, 5), 2.0)
    bed_m[:, 2] = 4
    sewers = read_swmm(
        text_file(
            "pipe.inp",
            "[OPTIONS]\nFLOW_UNITS CMS\n[JUNCTIONS]\na 0 2\nb 0 2\n[CONDUITS]\np a b 20 0.013 0 0\n"
            "[XSECTIONS]\np CIRCULAR 0.3\n[COORDINATES]\na 2 12\nb 22 12\n",
        )
    )
    depth_m = np.tile([0.6, 0.6, 0, 0, 0], (5, 1))
    model = simulate(terrain_of(bed_m), 3000, boundary="closed", depth_m=depth_m, sewers=sewers)
    assert model.balance.error < 1e-12
    assert 4 < model.balance.sewer_m3 < 8
    np.testing.assert_allclose(model.depth_m[bed_m == 2], (150 - model.balance.sewer_m3) / 500, rtol=0.01)


def test_a_case_with_buildings_gives_the_depths_of_the_cells(make_case, layer_file):
    house = layer_file("house.geojson", "Polygon", ({}, [(20, 0), (45, 0), (45, 40), (20, 40), (20, 0)]))
    flooding = storm_flooding(make_case(subgrid=4, buildings=house), "wet")
    assert flooding.road_depth_m["street"][2] == pytest.approx(0.025 / 0.8, rel=0.02)
    assert any("blocks of 20 x 20 m" in note for note in flooding.notes)
    assert flooding.warnings == ()


def test_very_wide_blocks_are_a_warning(make_case):
    assert "blocks of 60 m" in storm_flooding(make_case(subgrid=12), "wet").warnings[0]


def test_a_low_bump_within_a_block_keeps_its_puddle(terrain_of):
    bed_m = np.array([[-0.03, -0.03, 0.02, -0.01, -0.02]])
    model = simulate(terrain_of(np.hstack([bed_m, -1 + 0 * bed_m])), 3000, depth_m=0.05, boundary="closed")
    assert model.depth_m[0, 0] == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("size", [0, 51, 2.5])
def test_an_absurd_block_is_refused(terrain_of, size):
    with pytest.raises(InputError, match="subgrid"):
        FloodModel(terrain_of(np.zeros((2, 2))), subgrid=size)


def test_a_kernels_cache_is_named_after_all_that_it_imports(tmp_path):
    sources = {"kernel": "from etn_hydro.near import a", "near": "from etn_hydro.far import a", "far": "", "other": ""}
    for name, text in sources.items():
        (tmp_path / f"{name}.py").write_text(text)
    for name, text in sources.items():
        before = source_digest(tmp_path / "kernel.py", tmp_path)
        (tmp_path / f"{name}.py").write_text(f"{text}\na = 1")
        assert (source_digest(tmp_path / "kernel.py", tmp_path) == before) == (name == "other")

from types import SimpleNamespace

import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro import FloodModel, Hydrograph, VolumeBalance
from etn_hydro.surface import threads
from etn_hydro.surface.physics import inverse_cube_root
from hypothesis import given, settings
from hypothesis import strategies as st

SIDES = ("west", "east", "north", "south")
quick = settings(max_examples=40, deadline=None, derandomize=True)
shapes = st.tuples(st.integers(1, 18), st.integers(1, 18))
seeds = st.integers(0, 2**32 - 1)
reliefs = st.sampled_from([0.01, 0.3, 3.0, 30.0])


@quick
@given(seeds, shapes, reliefs, st.lists(st.sampled_from(["closed", "open", 2000.2]), min_size=4, max_size=4))
def test_water_is_conserved_and_never_negative(terrain_of, rough_ground, steady_rain, seed, shape, relief_m, kinds):
    random = np.random.default_rng(seed)
    model = FloodModel(
        terrain_of(rough_ground(seed, shape, relief_m), (2.0, 3.0)),
        rain=steady_rain(150),
        manning=random.uniform(0.01, 0.1, shape),
        loss_mm_h=random.uniform(0, 200, shape),
        boundary=dict(zip(SIDES, kinds, strict=True)),
        inflows=[Hydrograph(x=1, y=3 * shape[0] - 1, times_s=(5, 20, 33), flows_m3_s=(0, 1, 0))],
        depth_m=random.random(shape) * (random.random(shape) < 0.3),
    )
    for time_s in (7, 30, 120):
        model.advance(time_s)
        assert np.nanmin(model.depth_m) >= 0
        assert model.balance.error < 1e-12
    assert model.balance.inflow_m3 == pytest.approx(14, rel=1e-12)
    fall_m = np.nanmax(model.terrain.elevation_m) + np.nanmax(model.max_depth_m) - 2000
    assert np.nanmax(np.hypot(*model.velocity_m_s)) < 2 * np.sqrt(9.81 * (fall_m + 1))


@quick
@given(seeds, shapes, reliefs, st.booleans())
def test_still_water_stays_still(terrain_of, rough_ground, seed, shape, relief_m, walls):
    ground, level_m = rough_ground(seed, shape, relief_m), 2000 + relief_m
    depth_m = (level_m - ground).clip(0)
    model = FloodModel(terrain_of(ground), manning=0, depth_m=depth_m, boundary="closed" if walls else level_m)
    model.advance(300)
    np.testing.assert_allclose(model.depth_m, depth_m, rtol=0, atol=1e-10)
    assert np.nanmax(np.abs(model.velocity_m_s)) < 1e-10


@pytest.mark.parametrize("turn", [np.transpose, np.flipud, np.fliplr])
def test_no_direction_is_favoured(terrain_of, rough_ground, steady_rain, turn):
    ground = rough_ground(1, (13, 17), 0.5)
    models = [
        FloodModel(terrain_of(ground, (2.0, 5.0)), rain=steady_rain(200)),
        FloodModel(terrain_of(turn(ground), (5.0, 2.0) if turn is np.transpose else (2.0, 5.0)), rain=steady_rain(200)),
    ]
    for model in models:
        model.advance(600)
    np.testing.assert_allclose(turn(models[0].depth_m), models[1].depth_m, atol=1e-5)


@pytest.mark.parametrize("cell", [(5.0, 5.0), (5.0, 500.0)])
def test_ripples_over_a_sloping_bed_die_down_without_friction(terrain_of, cell):
    ground = 0.01 * np.add.outer(np.arange(30), np.arange(30))
    depth_m = 10 - ground + 0.001 * np.random.default_rng(0).random(ground.shape)
    model = FloodModel(terrain_of(ground, cell), manning=0, boundary="closed", depth_m=depth_m)
    model.advance(500)
    assert np.ptp(ground + model.depth_m) < 0.0001


def test_threads_give_the_same_bits(terrain_of, rough_ground, steady_rain):
    terrain = terrain_of(rough_ground(2, (41, 43), 0.2))
    models = [FloodModel(terrain, rain=steady_rain(200), threads=count) for count in (1, 2)]
    for model in models:
        model.advance(200)
        np.testing.assert_array_equal(model.depth_m, models[0].depth_m)
        assert model.balance.error < 1e-12


def test_one_thread_takes_over_while_several_are_slower(monkeypatch):
    clock, used = SimpleNamespace(now=0.0, shared_s=0.001), []

    def kernel(shared):
        def run(*arguments):
            clock.now += clock.shared_s if shared else 0.002
            used.append(shared)

        return run

    monkeypatch.setattr(threads, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    monkeypatch.setattr(threads.numba, "set_num_threads", lambda count: None)
    sweeper = threads.Sweeper(kernel(False), kernel(True), 2)
    sweeper.load(None)
    for clock.shared_s, share in ((0.001, 1), (0.03, 0), (0.001, 1)):
        for _ in range(3000):
            sweeper(None)
        assert np.mean(used[-1000:]) == pytest.approx(share, abs=0.01)


def test_steady_sheet_flow_across_both_axes(terrain_of):
    """Manning's law holds for the whole velocity, not for each of its parts."""
    east, north = np.meshgrid(np.arange(80) * 5.0, np.arange(80)[::-1] * 5.0)
    model = FloodModel(terrain_of(100 - 0.03 * east - 0.04 * north), manning=0.03, depth_m=0.01)
    model.advance(60)
    speed_m_s = 0.01 ** (2 / 3) * 0.05**0.5 / 0.03
    assert [part[30, 50] for part in model.velocity_m_s] == pytest.approx([0.6 * speed_m_s, 0.8 * speed_m_s], rel=1e-3)


def test_open_sides_draw_no_water_from_a_flow_along_them(terrain_of, steady_rain):
    terrain = terrain_of(np.tile(np.linspace(3, 0, 60), (4, 1)))
    borders = [{"east": "open", "north": kind, "south": kind} for kind in ("open", "closed")]
    models = [FloodModel(terrain, rain=steady_rain(100), boundary=sides) for sides in borders]
    for model in models:
        model.advance(3000)
    np.testing.assert_allclose(models[0].depth_m, models[1].depth_m, rtol=1e-6)


def test_flat_ground_drains_over_an_open_border(terrain_of):
    model = FloodModel(terrain_of(np.zeros((6, 6))), depth_m=0.1)
    model.advance(600)
    assert model.depth_m.max() < 0.02


def test_a_wall_reflects_a_bore_of_the_exact_height(terrain_of):
    ratio = 1.5
    speed_m_s = (ratio - 1) * np.sqrt(9.81 * (ratio + 1) / (2 * ratio))
    channel = terrain_of(np.zeros((1, 300)), (1.0, 100.0))
    model = FloodModel(channel, manning=0, boundary="closed", depth_m=1, velocity_m_s=(speed_m_s, 0))
    model.advance(15)
    np.testing.assert_allclose(model.depth_m[0, -30:], ratio, rtol=0.005)


def test_a_fixed_level_fills_the_land_below_it(terrain_of):
    ground = np.tile(np.linspace(0, 2, 20), (6, 1))
    model = FloodModel(terrain_of(ground), manning=0.08, boundary={"west": 1.0})
    model.advance(3000)
    np.testing.assert_allclose(model.depth_m, (1 - ground).clip(0), atol=0.003)
    assert model.balance.border_inflow_m3 == pytest.approx(model.balance.surface_m3)


def test_water_leaves_by_nodata_at_the_border_but_not_by_a_hole(terrain_of):
    ground = np.pad(np.zeros((7, 7)), 1, constant_values=1.0)
    ground[4, 4] = np.nan
    for reaches_border in (False, True):
        ground[4, :4] = np.nan if reaches_border else ground[4, :4]
        model = FloodModel(terrain_of(ground), depth_m=0.5 * (ground == 0))
        model.advance(60)
        assert (model.balance.border_outflow_m3 > 0) == reaches_border


def test_losses_take_their_rate_but_only_what_is_there(terrain_of):
    model = FloodModel(terrain_of(np.zeros((3, 3))), depth_m=0.01, loss_mm_h=36, boundary="closed")
    model.advance(500)
    np.testing.assert_allclose(model.depth_m, 0.005, rtol=1e-6)
    model.advance(2000)
    assert model.balance.loss_m3 == pytest.approx(9 * 25 * 0.01)
    np.testing.assert_allclose(model.recent_max_depth_m, 0.005, rtol=1e-6)
    np.testing.assert_allclose(model.max_depth_m, 0.01, rtol=1e-6)


def test_the_balance_shows_missing_water():
    volumes = dict.fromkeys(VolumeBalance.model_fields, 0.0) | {"rain_m3": 100.0, "surface_m3": 90.0, "outfall_m3": 8.0}
    assert VolumeBalance(**volumes).error == pytest.approx(0.02)


def test_inverse_cube_root():
    depths_m = np.geomspace(1e-7, 1e3, 500, dtype=np.float32)
    np.testing.assert_allclose([inverse_cube_root(depth) for depth in depths_m], depths_m ** (-1 / 3), rtol=2e-5)


@pytest.mark.parametrize(
    "options", [{"manning": -1}, {"depth_m": np.nan}, {"boundary": "wall"}, {"boundary": {"up": "open"}}]
)
def test_absurd_options_are_refused(terrain_of, options):
    with pytest.raises(InputError, match=next(iter(options))):
        FloodModel(terrain_of(np.zeros((2, 2))), **options)

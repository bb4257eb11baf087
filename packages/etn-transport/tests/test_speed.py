import math

import numpy as np
import pytest
from etn_contracts import Road, SpeedCurve
from etn_transport import travel_min, travel_secants
from hypothesis import given, settings
from hypothesis import strategies as st

TANH, PREGNOLATO = SpeedCurve(), SpeedCurve(kind="pregnolato")


def road(speed_kmh=50.0):
    return Road(id="r", from_node="a", to_node="b", length_m=1000, speed_kmh=speed_kmh)


def excess(street, curve, depths, **options):
    lines = np.array(travel_secants(street, curve, **options))
    assert (lines[:, 0] >= 0).all()
    above = (np.outer(depths, lines[:, 0]) + lines[:, 1]).max(axis=1)
    return above / [travel_min(street, depth, curve) for depth in depths] - 1


@pytest.mark.parametrize("depth_m", [0, 0.05, 0.15, 0.22, 0.3])
def test_times_follow_the_published_speeds(depth_m):
    assert travel_min(road(), depth_m, TANH) == pytest.approx(60 / (25 + 25 * math.tanh((0.15 - depth_m) / 0.04)))
    w = 1000 * depth_m
    assert travel_min(road(), depth_m, PREGNOLATO) == pytest.approx(60 / min(50, 0.0009 * w**2 - 0.5529 * w + 86.9448))


@pytest.mark.parametrize("curve", [TANH, PREGNOLATO])
def test_dry_and_closed(curve):
    assert travel_min(road(), None, curve) == road().free_min
    assert travel_min(road(), 0.3001, curve) == math.inf


def test_deeper_water_is_never_faster():
    curve = SpeedCurve(kind="pregnolato", closure_depth_m=0.8)
    assert (np.diff([travel_min(road(), depth, curve) for depth in np.linspace(0, 0.8, 200)]) >= 0).all()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    kind=st.sampled_from(["tanh", "pregnolato"]),
    speed_kmh=st.floats(1, 130),
    half_m=st.floats(0.05, 0.4),
    spread_m=st.floats(0.03, 0.2),
    closure_m=st.floats(0.02, 0.6),
)
def test_secants_are_above_the_curve_and_close_to_it(kind, speed_kmh, half_m, spread_m, closure_m):
    curve = SpeedCurve(kind=kind, half_speed_depth_m=half_m, spread_m=spread_m, closure_depth_m=closure_m)
    depths = np.linspace(0, closure_m, 700)
    over = excess(road(speed_kmh), curve, depths)
    assert over.min() > -1e-9
    assert over[(depths <= 0.28) | (kind == "tanh")].max() <= 0.02


def test_the_concave_end_of_pregnolatos_curve_costs_little():
    assert excess(road(), PREGNOLATO, np.linspace(0.27, 0.3, 100)).max() < 0.051


def test_times_beyond_the_horizon_share_one_line():
    depths = np.linspace(0, 0.3, 700)
    over = excess(road(), TANH, depths, up_to_min=30)
    assert over.min() > -1e-9
    assert over[[travel_min(road(), depth, TANH) <= 30 for depth in depths]].max() <= 0.02
    assert len(travel_secants(road(), TANH, up_to_min=30)) < len(travel_secants(road(), TANH)) - 5

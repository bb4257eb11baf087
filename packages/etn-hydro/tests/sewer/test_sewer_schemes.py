"""Routed alone, a file follows its own routing options."""

import pytest
from etn_hydro.sewer import read_swmm, route_sewers

# A storm surcharges the small pipes between two large ones.
PIPES = """|[JUNCTIONS]|a 14 9|b 12 9|c 11 9|d 10.5 9|[OUTFALLS]|sea 9 FREE
[CONDUITS]|ab a b 400 0.013 0 0|bc b c 150 0.013 0 0|cd c d 30 0.013 0 0|out d sea 300 0.013 0 0
[XSECTIONS]|ab CIRCULAR 1 0 0 0|bc CIRCULAR 0.5 0 0 0|cd CIRCULAR 0.5 0 0 0|out CIRCULAR 1 0 0 0
[INFLOWS]|a FLOW storm|[TIMESERIES]|storm 0 0.05 0.5 0.05 1 0.5 1.5 0.05 3 0.05"""


@pytest.mark.parametrize(
    "options",
    [
        "INERTIAL_DAMPING PARTIAL",
        "INERTIAL_DAMPING FULL|NORMAL_FLOW_LIMITED SLOPE",
        "INERTIAL_DAMPING NONE|NORMAL_FLOW_LIMITED FROUDE",
        "SURCHARGE_METHOD SLOT",
        "ROUTING_STEP 20|LENGTHENING_STEP 20",
        "FLOW_ROUTING KINWAVE",
        "FLOW_ROUTING STEADY",
    ],
)
def test_each_option_gives_the_outflow_of_the_engine(both, assert_same_outflow, options):
    assert_same_outflow(*both(options + PIPES), volume=0.03)


def test_kinematic_routing_floods_what_a_full_pipe_cannot_carry_unless_reaches_are_asked_for(model):
    network = read_swmm(model("FLOW_ROUTING KINWAVE" + PIPES))
    full_m3_s = 0.19635 * 0.125 ** (2 / 3) * (1 / 150) ** 0.5 / 0.013
    own, fine = route_sewers(network), route_sewers(network, reach_m=50)
    assert own.peak_link_flow_m3_s["bc"] == pytest.approx(full_m3_s, rel=0.002)
    assert own.node_flooding_m3.keys() == {"b"}
    assert fine.peak_link_flow_m3_s["bc"] > 1.3 * full_m3_s
    assert fine.flooded_volume_m3 == 0


@pytest.mark.parametrize("flow_m3_s", [0.02, 0.2])
def test_a_full_force_main_loses_what_hazen_and_williams_say(model, flow_m3_s):
    text = f"""[JUNCTIONS]|a 0 90 5|[OUTFALLS]|sea 0 FIXED 5|[CONDUITS]|main a sea 1000 0.013 0 0
    [XSECTIONS]|main FORCE_MAIN 0.3 120 0 0|[INFLOWS]|a FLOW "" FLOW 1 1 {flow_m3_s}"""
    loss_m = route_sewers(read_swmm(model(text))).node_depth_m["a"][-1] - 5
    assert loss_m == pytest.approx(10.67 * 1000 * (flow_m3_s / 120) ** 1.852 / 0.3**4.8704, rel=0.01)

"""Control rules, against the EPA engine and against what they must give by hand."""

import math

import numpy as np
import pytest
from etn_contracts import InputError
from etn_hydro.sewer import read_swmm, route_sewers
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

TANK = (
    "[STORAGE]|T 2 9 1 FUNCTIONAL 0 0 1500|[OUTFALLS]|W 0 FREE|V 0 FREE|[JUNCTIONS]|A 6 3|[INFLOWS]|A FLOW wave"
    "|[CONDUITS]|C A T 50 0.013 0 3.5|[XSECTIONS]|C CIRCULAR 1.2 0 0 0|[TIMESERIES]|wave 0 0 1 1 1.5 1 2.5 0"
    "|ramp 0 0 1 0.2 2 1|rain 0:00 0 0:30 6 1:00 20 1:30 0|[CURVES]|open CONTROL 1 0 3 1|flat PUMP4 0 0.5 9 0.5"
    "|lift PUMP5 0 1 9 0.2|[RAINGAGES]|G INTENSITY 0:30 1 TIMESERIES rain"
    "|[SUBCATCHMENTS]|S G A 0.01 50 10 1 0|[SUBAREAS]|S 0.01 0.1 1 1 25 OUTLET|[INFILTRATION]|S 60 8 4 7 0|"
)
LINKS = {
    "PUMP": "[PUMPS]|L T W flat OFF",
    "ORIFICE": "[ORIFICES]|L T W SIDE 0 0.65|[XSECTIONS]|L CIRCULAR 0.6 0 0 0",
    "WEIR": "[WEIRS]|L T W TRANSVERSE 0.5 1.84|[XSECTIONS]|L RECT_OPEN 2 1.5 0 0",
}


def assert_same_history(ours, epa, within=0.015):
    """The volume that has left by each time, so that a rule that acts late is caught too."""
    flow = sum(ours.outfall_flow_m3_s.values())
    gone = np.cumsum(np.diff(ours.time_s) * (flow[1:] + flow[:-1]) / 2)
    expected = np.interp(ours.time_s[1:], epa.time_s[1:], np.cumsum(np.diff(epa.time_s) * epa.flow_m3_s[1:]))
    assert expected[-1] > 0
    assert gone == pytest.approx(expected, abs=within * expected[-1])


@pytest.mark.parametrize(
    "premise",
    [
        *("NODE T DEPTH > 2", "NODE T HEAD >= 4.5", "NODE T VOLUME > 2500", "NODE A INFLOW > 0.6"),
        *("LINK C FLOW > 0.5", "CONDUIT C DEPTH > 0.35", "NODE T DEPTH > NODE A MAXDEPTH", "LINK C VELOCITY > 2"),
        *("SIMULATION TIME > 1.25", "SIMULATION CLOCKTIME < 1:10", "GAGE G INTENSITY > 10", "GAGE G 1-HR_DEPTH > 5"),
        "SIMULATION DATE = 03/07/2025|AND SIMULATION DAY = 6|AND SIMULATION MONTH = 3|AND SIMULATION DAYOFYEAR = 03/07",
        "SIMULATION TIME < 0.5|OR SIMULATION TIME > 1.5|AND SIMULATION TIME > 0.25|OR LINK C SLOPE > 1",
    ],
)
def test_each_premise(both, premise):
    rule = f"RULE R|IF {premise}|THEN PUMP L STATUS = ON|ELSE PUMP L SETTING = 0.1"
    assert_same_history(*both(f"{TANK}{LINKS['PUMP']}|[CONTROLS]|{rule}"), within=0.04 if " C " in premise else 0.015)


@pytest.mark.parametrize("setting", ["0.4", "CURVE open", "TIMESERIES ramp"])
@pytest.mark.parametrize("kind", LINKS)
@pytest.mark.parametrize("unit", ["CMS", "CFS"])
def test_each_setting(both, kind, setting, unit):
    rule = f"RULE R|IF NODE T DEPTH <> 1.5|THEN {kind} L SETTING = {setting}"
    assert_same_history(*both(f"{TANK}{LINKS[kind]}|[CONTROLS]|{rule}", unit))


@pytest.mark.parametrize(
    ("link", "action"),
    [
        ("[ORIFICES]|L T W SIDE 0 0.65 NO 1.5|[XSECTIONS]|L RECT_CLOSED 0.5 0.6 0 0", "ORIFICE L SETTING = 0"),
        ("[ORIFICES]|L T W BOTTOM 0 0.6|[XSECTIONS]|L RECT_CLOSED 0.6 0.7 0 0", "ORIFICE L SETTING = 0.3"),
        ("[WEIRS]|L T W V-NOTCH 0 1.4|[XSECTIONS]|L TRIANGULAR 3 2 0 0", "WEIR L SETTING = 0.6"),
        ("[WEIRS]|L T W TRAPEZOIDAL 0 1.8 NO 0 1.4|[XSECTIONS]|L TRAPEZOIDAL 3 0.3 1 1", "WEIR L SETTING = 0.6"),
        ("[OUTLETS]|L T W 0 FUNCTIONAL/DEPTH 0.5 0.5", "OUTLET L SETTING = 0.25"),
        ("[PUMPS]|L T U lift ON|[OUTFALLS]|U 6 FREE", "PUMP L SETTING = 0.7"),
        ("[PUMPS]|L T W * ON", "PUMP L SETTING = 0.4"),
        ("[PUMPS]|L T W * ON", "PUMP L STATUS = OFF"),
        (LINKS["ORIFICE"], "CONDUIT C STATUS = CLOSED"),
    ],
)
def test_each_link_set_at_one_moment(both, link, action):
    assert_same_history(*both(f"{TANK}{link}|[CONTROLS]|RULE R|IF SIMULATION TIME = 0:50|THEN {action}"))


@pytest.mark.parametrize(
    "rules",
    [
        "RULE a|IF NODE T DEPTH > 0|THEN PUMP L STATUS = ON|RULE b|IF SIMULATION TIME > 1|THEN PUMP L STATUS = OFF",
        "RULE a|IF NODE T DEPTH > 0|THEN PUMP L STATUS = ON|RULE b|IF SIMULATION TIME > 1|THEN PUMP L STATUS = OFF"
        "|PRIORITY 2",
        "RULE a|IF PUMP L TIMECLOSED > 0:20|THEN PUMP L STATUS = ON|RULE b|IF PUMP L TIMEOPEN > 0.5"
        "|THEN PUMP L STATUS = OFF",
        "VARIABLE q = LINK C FLOW|VARIABLE full = LINK C FULLFLOW|VARIABLE d = NODE T DEPTH"
        "|EXPRESSION e = q / full + sqrt(d)^3 / 4|RULE a|IF e > 0.8|THEN PUMP L STATUS = ON|ELSE PUMP L STATUS = OFF",
        "RULE a|IF NODE T DEPTH > 1.5|AND PUMP L STATUS = OFF|THEN PUMP L STATUS = ON|ELSE PUMP L STATUS = OFF"
        "|[OPTIONS]|RULE_STEP 00:25:00",
    ],
    ids=["first of equals", "priority", "timers", "expression", "rule step"],
)
def test_rules_together(both, rules):
    assert_same_history(*both(f"{TANK}{LINKS['PUMP']}|[CONTROLS]|{rules}"))


@pytest.mark.parametrize("kind", LINKS)
def test_pid_holds_its_set_point_as_the_engines_does(both, kind):
    rule = f"RULE R|IF NODE T DEPTH <> 1.2|THEN {kind} L SETTING = PID -8 5 0"
    ours, epa = both(f"{TANK.replace('FLOW wave', 'FLOW wave FLOW 1 0.3 0.2')}{LINKS[kind]}|[CONTROLS]|{rule}")
    assert ours.node_depth_m["T"][-1] == pytest.approx(1.2, abs=0.01)
    assert_same_history(ours, epa)


def test_a_rule_overrides_a_pumps_own_switch(both):
    rule = "RULE a|IF SIMULATION TIME < 1.5|THEN PUMP L STATUS = OFF"
    assert_same_history(*both(f"{TANK}[PUMPS]|L T W flat OFF 1.5 1.2|[CONTROLS]|{rule}"))


WELL = "[STORAGE]|T 0 9 4 FUNCTIONAL 0 0 1e7|[OUTFALLS]|W 0 FREE|[PUMPS]|L T W k OFF|[CURVES]|k PUMP2 9 1|"


def test_a_minute_a_day_is_not_stepped_over(model):
    rule = "RULE a|IF SIMULATION CLOCKTIME >= 23:59|THEN PUMP L STATUS = ON|ELSE PUMP L STATUS = OFF"
    result = route_sewers(read_swmm(model(f"{WELL}[OPTIONS]|END_DATE 03/17/2025|[CONTROLS]|{rule}")))
    assert result.outfall_volume_m3 == pytest.approx(10 * 60, rel=1e-3)
    assert result.steps < 2000


def expressions():
    """Pairs of a text and its value where x is 4."""
    leaves = st.sampled_from([("x", 4.0), ("0.5", 0.5), ("3", 3.0), ("1e-1", 0.1)])
    unary = {"-": lambda a: -a, "abs": abs, "COS": math.cos, "tanh": math.tanh, "step": lambda a: float(a > 0)}

    def grow(parts):
        called = st.builds(lambda f, a: (f"{f}({a[0]})", unary[f](a[1])), st.sampled_from(list(unary)), parts)
        summed = st.builds(lambda a, b, c: (f"({a[0]} - {b[0]} * {c[0]})", a[1] - b[1] * c[1]), parts, parts, parts)
        return called | summed | parts.map(lambda a: (f"({a[0]} / 2^2 / x)", a[1] / 16))

    return st.recursive(leaves, grow, max_leaves=6)


@settings(derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck))
@given(expressions())
def test_an_expression_has_its_value(model, expression):
    text, value = expression
    rule = f"RULE a|IF e > {value - 1e-6}|AND e < {value + 1e-6}|AND SIMULATION TIME = 0|THEN PUMP L STATUS = ON"
    path = model(f"{WELL}[CONTROLS]|VARIABLE x = NODE T DEPTH|EXPRESSION e = {text}|{rule}")
    assert route_sewers(read_swmm(path)).outfall_volume_m3 == pytest.approx(3 * 3600)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("RULE a|IF NODE Q DEPTH > 1|THEN PUMP L STATUS = ON", 'no node "Q"'),
        ("RULE a|IF NODE T DEPHT > 1|THEN PUMP L STATUS = ON", 'did you mean "DEPTH"'),
        ("RULE a|THEN PUMP L STATUS = ON", "out of place"),
        ("RULE a|IF NODE T DEPTH > 1 THEN PUMP L STATUS = ON", "a line of its own"),
        ("EXPRESSION e = 2 * (y + 1)", 'no variable "Y"'),
        ("EXPRESSION e = " + "(" * 500 + "1", "too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_rule_is_refused_by_its_line(model, rule, message):
    with pytest.raises(InputError, match=rf"line \d+, \[CONTROLS\].*{message}"):
        read_swmm(model(f"{WELL}[CONTROLS]|{rule}"))

"""Feeders of four to seven buses that can carry their load before the storm, and often little more."""

from math import cos, pi

from etn_contracts import Bus, Feeder, Generator, Line

BASE_KV = 11.0


def draw(rng, low, high):
    return round(rng.uniform(low, high), 3)


def random_feeder(rng, traits, settings):
    count = rng.randint(4, 5) if "every line out" in traits else rng.randint(5, 6)
    parent = {bus: rng.randint(max(1, bus - 3), bus - 1) for bus in range(2, count + 1)}
    buses = {1: Bus(id="1", base_kv=BASE_KV, substation_pu=rng.choice((1.0, 1.02)))}
    buses |= {bus: random_bus(rng, traits, bus) for bus in parent}
    if "leading load" in traits:
        for bus in rng.sample(list(parent), 2):
            buses[bus] = buses[bus].model_copy(update={"q_mvar": -draw(rng, 0.1, 0.4)})
    growth = (1.2, 1.8) if traits & {"free onset", "helpful damage"} else (0.8, 1.5)
    profiles = {
        "load": (1.0, *(draw(rng, *growth) for _ in range(settings.periods - 1))),
        "warming up": (draw(rng, 0.1, 0.5), *[1.0] * (settings.periods - 1)),
        "wind": tuple(draw(rng, 0.1, 1.0) for _ in range(settings.periods)),
    }
    lines, voltages_pu = tree_lines(rng, traits, settings, buses, parent)
    if "two substations" in traits:
        buses[count + 1] = Bus(id=str(count + 1), base_kv=BASE_KV, substation_pu=buses[1].substation_pu)
        tie = (count + 1, rng.randint(3, count))
    elif "helpful damage" in traits:
        tie = (1, count)
    else:
        tie = rng.choice([(one, other) for other in parent for one in range(1, other) if one != parent[other]])
    loop = sorted(path_to_root(parent, tie[0]) ^ path_to_root(parent, tie[1]))
    # Without a sectionaliser the tie can close only once a line of its loop has failed, so damage may help.
    for bus in rng.sample(loop, 0 if "helpful damage" in traits else rng.choice((1, 1, min(2, len(loop))))):
        lines[bus] = lines[bus].model_copy(update={"remote_switch": True})
    rating_mva = draw(rng, 0.3, 0.9) if "tight ratings" in traits else None
    tie_line = random_line(rng, settings, *tie, rating_mva=rating_mva, closed=False, remote_switch=True)
    tight = "tight voltage" in traits
    return Feeder(
        buses=tuple(buses.values()),
        lines=(*lines.values(), tie_line),
        generators=random_generators(rng, traits, list(parent)),
        profiles=profiles,
        v_min_pu=round(min(voltages_pu) - 0.002 if tight else min(0.8, *voltages_pu), 4),
        v_max_pu=round(max(voltages_pu) + 0.002, 4) if tight else 1.1,
    )


def path_to_root(parent, bus):
    return {bus} | path_to_root(parent, parent[bus]) if bus in parent else set()


def random_bus(rng, traits, number):
    p_mw = 0.0 if number == 2 and rng.random() < 0.3 else draw(rng, 0.1, 0.5)
    return Bus(
        id=str(number),
        base_kv=BASE_KV,
        p_mw=p_mw,
        q_mvar=round(p_mw * rng.uniform(0.1, 0.7), 3),
        weight=rng.choice((1, 1, 3, 10)),
        profile=rng.choice((None, "load", "load", "load")),
        capacitor_mvar=draw(rng, 0.05, 0.3) if "capacitors" in traits and rng.random() < 0.5 else 0.0,
    )


def random_line(rng, settings, one, other, **fields):
    ends = rng.sample([str(one), str(other)], 2)
    return Line(
        id=f"{one}-{other}",
        from_bus=ends[0],
        to_bus=ends[1],
        r_ohm=draw(rng, 0.5, 2.5),
        x_ohm=draw(rng, 0.3, 2.0),
        repair_periods=rng.choice((None, None, rng.randint(1, settings.periods))),
        **fields,
    )


def tree_lines(rng, traits, settings, buses, parent):
    """The line that feeds each bus, rated just above its normal flow, and the normal voltages."""
    lines, squared = {}, {1: buses[1].substation_pu ** 2}
    for bus, above in parent.items():
        flow = sum(
            complex(buses[each].p_mw, buses[each].q_mvar) for each in parent if bus in path_to_root(parent, each)
        )
        rating_mva = round(0.01 + abs(flow) * rng.uniform(1, 1.3) / cos(pi / settings.polygon_sides), 3)
        line = random_line(rng, settings, above, bus, rating_mva=rating_mva if "tight ratings" in traits else None)
        squared[bus] = squared[above] - 2 * (line.r_ohm * flow.real + line.x_ohm * flow.imag) / BASE_KV**2
        lines[bus] = line
    return lines, [value**0.5 for value in squared.values()]


def random_generators(rng, traits, buses):
    """The last bus is always a leaf of the tree, so a unit there is often left on an island of one bus."""
    units = []
    if traits & {"ramp", "one-bus island"}:
        p_mw = draw(rng, 0.2, 0.7)
        units.append(
            Generator(
                id="engine",
                bus=str(buses[-1] if "one-bus island" in traits else rng.choice(buses)),
                p_max_mw=p_mw,
                s_max_mva=round(p_mw * rng.uniform(0.9, 1.3), 3),
                ramp_mw_per_h=draw(rng, 0.1, 0.5) if "ramp" in traits else None,
                profile=rng.choice((None, "warming up")),
            )
        )
    if "wind" in traits:
        p_mw = draw(rng, 0.1, 0.5)
        bus = str(rng.choice(buses))
        units.append(Generator(id="turbine", bus=bus, kind="wind", p_max_mw=p_mw, s_max_mva=p_mw, profile="wind"))
    return tuple(units)

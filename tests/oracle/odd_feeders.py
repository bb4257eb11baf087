"""Feeders of five to seven buses with switchgear, phases, taps, and data that a proof might wrongly rule out.

The limits are fitted around the normal state, with its load and without, so that this state is always a plan.
"""

from math import ceil, cos, floor, pi

from etn_contracts import Bus, Feeder, Generator, Line

from oracle.random_feeders import BASE_KV, draw, path_to_root


def odd_feeder(rng, traits, settings):
    return FeederDraft(rng, traits, settings).feeder()


class FeederDraft:
    """Buses and lines as plain fields. `tree` has the line that feeds each bus, and `ties` the open ones."""

    def __init__(self, rng, traits, settings):
        self.rng, self.traits, self.settings = rng, traits, settings
        count = rng.randint(5, 6)
        self.parent = {bus: rng.randint(max(1 + (bus < 5), bus - 2), bus - 1) for bus in range(3, count + 1)}
        self.parent = {2: 1} | self.parent | ({count: 1} if rng.random() < 0.15 else {})
        self.buses = {1: {"substation_pu": rng.choice((1.0, 1.02))}} | {bus: self.load() for bus in self.parent}
        self.tree = {bus: self.line(above, bus, switch=self.gear()) for bus, above in self.parent.items()}
        self.ties = []
        self.add_ties()
        self.add_odd_loads()
        self.add_odd_impedances()
        if "phases" in traits:
            self.add_phases()
        self.add_taps()

    def load(self):
        p_mw = draw(self.rng, 0.1, 0.5)
        weights = (1, 1, 1e3, 1e6) if "wide weights" in self.traits else (1, 1, 3, 10)
        return {
            "p_mw": p_mw,
            "q_mvar": round(p_mw * self.rng.uniform(0.1, 0.7), 3),
            "weight": self.rng.choice(weights),
            "profile": self.rng.choice((None, "load", "load")),
        }

    def gear(self):
        return self.rng.choice(("none", "none", "manual") + ("fuse", "manual") * ("one big zone" not in self.traits))

    def line(self, one, other, **fields):
        rng = self.rng
        repair_periods = rng.choice((None, None, None, rng.randint(1, self.settings.periods)))
        impedance = {"r_ohm": draw(rng, 0.5, 2.5), "x_ohm": draw(rng, 0.3, 2.0)}
        ends = dict(zip(("from_bus", "to_bus"), rng.sample([str(one), str(other)], 2), strict=True))
        return {"id": f"{one}-{other}", **ends, **impedance, "repair_periods": repair_periods, **fields}

    def add_ties(self):
        """The first tie leads from a substation to `far`, a bus at least two lines away from the first substation."""
        rng, source = self.rng, 1
        self.far = rng.choice([bus for bus in self.parent if bus > 3 and self.parent[bus] != 1])
        if "second substation" in self.traits:
            source = len(self.buses) + 1
            shift_pu = rng.choice((-0.03, -0.015, 0.015, 0.03))
            self.buses[source] = {"substation_pu": round(self.buses[1]["substation_pu"] + shift_pu, 3)}
        self.ties.append(self.line(source, self.far, closed=False, switch="remote"))
        self.path = sorted(path_to_root(self.parent, self.far))
        self.tree[rng.choice(self.path[1:] if "boosting tie" in self.traits else self.path)]["switch"] = "remote"
        if "parallel lines" in self.traits:
            bus = rng.choice(self.path[:2])
            self.ties.append(self.line(self.parent[bus], bus, closed=False, switch="remote") | {"id": "twin"})
            if rng.random() < 0.5:
                self.tree[bus]["switch"] = "remote"
        elif rng.random() < 0.4:
            pairs = [(a, b) for b in self.parent for a in range(2, b) if a != self.parent[b]]
            switch = rng.choice(("remote", "remote", "manual", "none"))
            self.ties.append(self.line(*rng.choice(pairs), closed=False, switch=switch))

    def add_odd_loads(self):
        rng = self.rng
        leading, reactive, banked = rng.sample(list(self.parent), 3)
        if "leading load" in self.traits:
            self.buses[leading]["q_mvar"] = -draw(rng, 0.2, 0.6)
        if "reactive load" in self.traits:
            self.buses[reactive] |= {"p_mw": 0.0, "q_mvar": rng.choice((-1, -1, 1)) * draw(rng, 0.2, 0.5)}
        if "capacitor" in self.traits:
            self.buses[banked]["capacitor_mvar"] = draw(rng, 0.1, 0.4)
        if "load at a substation" in self.traits:
            self.buses[1] |= self.load()

    def add_odd_impedances(self):
        if "negative reactance" in self.traits:
            for line in (self.ties[0], self.tree[self.rng.choice(self.path)]):
                line["x_ohm"] = -draw(self.rng, 1.0, 4.0)
        if "zero impedance" in self.traits:
            for line in self.rng.sample([self.ties[0], *(self.tree[bus] for bus in self.path)], 2):
                line |= {"r_ohm": 0.0, "x_ohm": 0.0}

    def add_phases(self):
        """A tie that lacks a phase, and a lateral that it may or may not fit. Some loads name phases of their own."""
        rng, phases = self.rng, self.rng.choice(("a", "b", "ab", "bc"))
        self.ties[0]["phases"] = phases
        self.tree[rng.choice((self.far, self.path[-2]))]["phases"] = rng.choice((phases, phases, "ac", "abc"))
        for bus in rng.sample(list(self.parent), 2):
            self.buses[bus]["phases"] = rng.choice((phases, phases[0], "c"))

    def add_taps(self):
        rng, traits = self.rng, self.traits
        if "fixed taps" in traits:
            for line in (self.tree[rng.choice(self.path)], rng.choice(self.ties)):
                line["tap_ratio"] = rng.choice((0.96, 0.98, 1.02, 1.04))
        if "regulator" in traits:
            self.ties[0]["r_ohm"] = draw(rng, 4, 9)
            line = rng.choice((self.ties[0], self.ties[0], self.ties[0], self.tree[rng.choice(self.path)]))
            line |= {"tap_ratio": 1.0, "tap_min": draw(rng, 0.95, 0.99), "tap_max": draw(rng, 1.01, 1.05)}
        if "source beyond the band" in traits:
            self.buses[1]["substation_pu"] = round(self.buses[1]["substation_pu"] * 1.06, 4)
            for line in (*self.tree.values(), *self.ties):
                if "1" in (line["from_bus"], line["to_bus"]):
                    set_gain(line, "1", 1 / 1.06)

    def flow(self, bus):
        below = (self.buses[each] for each in self.parent if bus in path_to_root(self.parent, each))
        return sum(complex(each["p_mw"], each["q_mvar"]) for each in below)

    def normal_voltages(self, loading):
        squared = {bus: fields["substation_pu"] ** 2 for bus, fields in self.buses.items() if bus not in self.parent}
        for bus, above in self.parent.items():
            line, flow = self.tree[bus], loading * self.flow(bus)
            drop = 2 * (line["r_ohm"] * flow.real + line["x_ohm"] * flow.imag) / BASE_KV**2
            ratio = line.get("tap_ratio", 1.0) if self.settings.taps else 1.0
            forwards = line["to_bus"] == str(bus)
            squared[bus] = squared[above] / ratio**2 - drop if forwards else (squared[above] - drop) * ratio**2
        if "source beyond the band" in self.traits:
            del squared[1]
        return [value**0.5 for value in squared.values()]

    def band(self):
        if "tight voltage" not in self.traits:
            return 0.75, 1.2
        voltages_pu = self.normal_voltages(0) + self.normal_voltages(1)
        margin_pu = 0 if "edge of the band" in self.traits else 0.002
        low_pu, high_pu = min(voltages_pu) - margin_pu, max(voltages_pu) + margin_pu
        return floor(1e4 * low_pu + 1e-9) / 1e4, ceil(1e4 * high_pu - 1e-9) / 1e4

    def boost_tie(self, v_max_pu):
        """Lift the tie's far end just above the band, so that only a load holds it down."""
        tie = self.ties[0]
        source = next(end for end in (tie["from_bus"], tie["to_bus"]) if end != str(self.far))
        tie |= {"r_ohm": draw(self.rng, 1.5, 3.0), "x_ohm": draw(self.rng, 0.5, 1.5)}
        set_gain(tie, source, (v_max_pu + 0.001) / self.buses[int(source)]["substation_pu"])

    def add_ratings(self):
        inscribed = cos(pi / self.settings.polygon_sides)
        for bus, line in self.tree.items():
            line["rating_mva"] = round(0.01 + abs(self.flow(bus)) * self.rng.uniform(1, 1.4) / inscribed, 3)
        for tie in self.ties:
            tie["rating_mva"] = draw(self.rng, 0.3, 0.9)

    def generators(self):
        rng, units = self.rng, []

        def add(name, **fields):
            p_mw, bus = draw(rng, 0.2, 0.6), str(rng.choice(list(self.parent)[1:]))
            units.append(Generator(id=name, bus=bus, p_max_mw=p_mw, s_max_mva=round(1.2 * p_mw, 3), **fields))

        if "solar" in self.traits:
            add("solar", kind="wind", profile="sun")
        if "ramped follower" in self.traits:
            add("follower", grid_forming=False, ramp_mw_per_h=draw(rng, 0.2, 0.8))
        if "forming unit" in self.traits:
            add("former", kind=rng.choice(("dispatchable", "wind")), grid_forming=True, profile="pausing")
        return tuple(units)

    def feeder(self):
        rng, periods = self.rng, self.settings.periods
        v_min_pu, v_max_pu = self.band()
        if "boosting tie" in self.traits:
            self.boost_tie(v_max_pu)
        if "tight ratings" in self.traits:
            self.add_ratings()
        pause = rng.randrange(periods)
        return Feeder(
            buses=tuple(Bus(id=str(bus), base_kv=BASE_KV, **fields) for bus, fields in self.buses.items()),
            lines=tuple(Line(**fields) for fields in (*self.tree.values(), *self.ties)),
            generators=self.generators(),
            profiles={
                "load": (1.0, *(draw(rng, 0.9, 1.7) for _ in range(periods - 1))),
                "sun": tuple(draw(rng, 0.4, 1.0) for _ in range(periods)),
                "pausing": tuple(0.0 if period == pause else 0.5 for period in range(periods)),
            },
            v_min_pu=v_min_pu,
            v_max_pu=v_max_pu,
        )


def set_gain(line, source, gain):
    """Give a line the fixed tap that multiplies the voltage of its end `source` by `gain`."""
    line |= {"tap_ratio": round(1 / gain if line["from_bus"] == source else gain, 5), "tap_min": None, "tap_max": None}

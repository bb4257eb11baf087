"""The switches and fuses of a feeder: those that its file states, and those that a utility would have besides."""

import math

from etn_contracts import Feeder, Line

from etn_planner.starter.levels import Levels
from etn_planner.starter.wording import listed

_FEWEST_SECTIONALISERS, _MOST_SECTIONALISERS = 2, 12
# A three-phase branch is fused if it carries at most this current, and this share of the load at its junction.
_FUSED_KA, _FUSED_SHARE = 0.1, 0.25
# Manual switches part the load of radial lines into about this many sections, or into sections of this load.
_SECTIONS, _SECTION_MW = 12, 0.5
_ISLAND_WORTH = 0.5


def propose_switches(feeder: Feeder, levels: Levels, assumptions: list[str], *, from_tables: bool) -> Feeder:
    """Every line whose switch is assumed gets `switch_guessed`."""
    plan = _Switchgear(feeder, levels)
    remote = {"ties": plan.ties(), "feeder breakers": plan.breakers()}
    fuses = {"service transformers": plan.service_fuses(), "laterals": plan.lateral_fuses()}
    fuses["breakers at and behind service transformers"] = [] if from_tables else plan.service_breakers()
    remote["sectionalisers where they spare most load"] = plan.sectionalisers()
    manual = {
        "the file's other switches": plan.named_switches(),
        "ring main units at the loads on loops": plan.ring_main_units(),
        "switches that part the radial lines by their load": plan.section_switches(),
    }
    for kind, groups in (("remote switches", remote), ("manual switches", manual), ("fuses", fuses)):
        if parts := [f"{what} ({listed(lines, 4)})" for what, lines in groups.items() if lines]:
            assumptions.append(f"Assumed {kind} (lines.csv): {'; '.join(parts)}.")
    stated = sum(x.switch != "none" and not x.switch_guessed and x.id not in plan.assumed for x in feeder.lines)
    assumptions.append(
        "Switches (lines.csv): a fault takes out all up to the nearest remote switches and fuses, until crews open "
        f"manual ones. {f'The file states {stated:,}, which were kept. ' if stated else ''}Those with `switch_guessed` "
        "are assumed: correct their `switch`."
    )
    lines = (
        x.model_copy(update={"switch": plan.assumed[x.id], "switch_guessed": True}) if x.id in plan.assumed else x
        for x in feeder.lines
    )
    # A reader's own guess, that every switch is remote, no longer holds.
    notes = (note for note in feeder.notes if not ("remote" in note and " taken " in note))
    return feeder.model_copy(update={"lines": tuple(lines), "notes": tuple(notes)})


def _is_named(line: Line) -> bool:
    """The file has a switch here, and does not say how it is operated."""
    return line.switch_guessed and line.switch == "remote"


class _Switchgear:
    """Each public method assumes one sort of switch on lines that have none stated, and returns those lines."""

    def __init__(self, feeder: Feeder, levels: Levels) -> None:
        self.assumed: dict[str, str] = {}
        self._feeder, self._levels, self._tree = feeder, levels, levels.tree
        self._buses = {bus.id: bus for bus in feeder.buses}
        self._primary = [bus for bus in self._tree.parent if bus not in levels.yard and bus not in levels.secondary]
        along = [self._tree.supply[bus] for bus in self._primary if not levels.is_head(bus)]
        self._stated = {line.switch for line in along if not _is_named(line)}
        self._has_named = any(map(_is_named, along))
        self._lacks_manual = not self._has_named and "manual" not in self._stated

    def ties(self) -> list[str]:
        secondary = self._levels.secondary
        return self._put("remote", [x for x in self._tree.ties if not {x.from_bus, x.to_bus} <= secondary])

    def breakers(self) -> list[str]:
        """At each feeder's head and each switch of the yard, unless the breaker above it has nothing else to feed."""
        tree, levels, lines = self._tree, self._levels, []
        guarded: dict[str, bool] = {}
        for bus, parent in tree.parent.items():
            if parent in levels.yard and bus not in levels.secondary:
                line = tree.supply[bus]
                alone = guarded.get(parent, False) and len(tree.children[parent]) == 1
                # The model gives every line that leaves a substation a breaker.
                if not alone and (_is_named(line) or (levels.is_head(bus) and parent not in tree.roots)):
                    lines.append(line)
                guarded[bus] = alone or line.remote_switch
        return self._put("remote", lines)

    def service_fuses(self) -> list[str]:
        return self._put("fuse", [line for bus, line in self._tree.supply.items() if self._levels.is_service(bus)])

    def service_breakers(self) -> list[str]:
        """A reader takes every breaker to be remote. These trip like a fuse, and no control room can close them."""
        tree = self._tree
        lines = (
            line for bus, line in tree.supply.items() if bus in self._levels.secondary and bus not in tree.on_loops
        )
        breakers = [line.id for line in lines if self._kind(line) == "remote"]
        self.assumed.update(dict.fromkeys(breakers, "fuse"))
        return breakers

    def lateral_fuses(self) -> list[str]:
        """At the first line without a switch of each lateral."""
        if "fuse" in self._stated:
            return []
        tree, fused, awaiting, lines = self._tree, set[str](), set[str](), []
        tied = tree.sum_below(dict.fromkeys(tree.on_loops, 1))
        for bus in self._primary:
            if tree.parent[bus] in fused:
                fused.add(bus)
            elif tree.parent[bus] in awaiting or (not tied[bus] and self._begins_lateral(bus)):
                line = tree.supply[bus]
                (fused if line.switch == "none" else awaiting).add(bus)
                lines += [line] if bus in fused else []
        return self._put("fuse", lines)

    def sectionalisers(self) -> list[str]:
        """None if the file states its own. Where it names switches, they are among those."""
        if "remote" in self._stated and not self._has_named:
            return []
        tree, levels = self._tree, self._levels
        options = [bus for bus in self._primary if bus in levels.mains and bus not in levels.transformed]
        options = [bus for bus in options if _is_named(tree.supply[bus]) == self._has_named]
        wanted = round(0.7 * math.sqrt(sum(bool(self._buses[bus].p_mw) for bus in tree.parent)))
        lines: list[str] = []
        for _ in range(min(max(wanted, _FEWEST_SECTIONALISERS), _MOST_SECTIONALISERS)):
            gain = self._gains([bus for bus in options if self._is_free(tree.supply[bus])])
            if max(gain.values(), default=0) > 1e-12:
                lines += self._put("remote", [tree.supply[max(gain, key=gain.__getitem__)]])
        return lines

    def named_switches(self) -> list[str]:
        return self._put("manual", [line for line in self._feeder.lines if _is_named(line) or not line.closed])

    def ring_main_units(self) -> list[str]:
        tree = self._tree
        stations = (
            bus
            for bus in self._primary
            if bus in tree.on_loops and (self._buses[bus].p_mw or any(map(self._levels.is_service, tree.children[bus])))
        )
        return self._put("manual", [tree.supply[bus] for bus in stations] if self._lacks_manual else [])

    def section_switches(self) -> list[str]:
        if not self._lacks_manual:
            return []
        tree, levels, lines = self._tree, self._levels, []
        section_mw = min(sum(levels.load_mw[root] for root in tree.roots) / _SECTIONS, _SECTION_MW)
        parted_mw = dict.fromkeys(self._buses, 0.0)
        for bus in reversed(self._primary):
            line = tree.supply[bus]
            if (
                self._is_free(line)
                and bus in levels.mains
                and levels.load_mw[bus] - parted_mw[bus] >= 0.999 * section_mw
            ):
                lines += self._put("manual", [line])
            switched = self._kind(line) in ("manual", "remote")
            parted_mw[tree.parent[bus]] += levels.load_mw[bus] if switched else parted_mw[bus]
        return lines[::-1]

    def _begins_lateral(self, bus: str) -> bool:
        """A branch with fewer phases, or a light one off a junction."""
        levels, parent = self._levels, self._tree.parent[bus]
        if bus not in levels.mains:
            return True
        most_mw = min(_FUSED_SHARE * levels.load_mw[parent], math.sqrt(3) * _FUSED_KA * self._buses[bus].base_kv)
        others = (x for x in self._tree.children[parent] if x not in levels.secondary)
        heaviest = max(others, key=levels.load_mw.__getitem__)
        return bus != heaviest and levels.load_mw[bus] <= most_mw and not levels.is_head(bus)

    def _gains(self, options: list[str]) -> dict[str, float]:
        """How much load a remote switch above each bus spares, summed over the faults of its zone.

        The side above is spared the faults below. The side below also needs a tie or a vehicle to feed it.
        """
        tree = self._tree
        tops = {bus for bus, x in tree.supply.items() if self._kind(x) == "remote" or tree.parent[bus] in tree.roots}
        fused = {bus for bus, line in tree.supply.items() if self._kind(line) == "fuse"}
        load_mw, faults = {bus.id: bus.p_mw for bus in self._feeder.buses}, dict.fromkeys(self._buses, 1)
        for bus, parent in reversed(tree.parent.items()):
            if bus not in tops:
                load_mw[parent] += load_mw[bus]
                faults[parent] += 0 if bus in fused else faults[bus]
        top: dict[str, str] = {}
        for bus, parent in tree.parent.items():
            top[bus] = bus if bus in tops or bus in fused else top[parent]
        return {
            bus: faults[bus] * (load_mw[top[bus]] - load_mw[bus])
            + (faults[top[bus]] - faults[bus]) * load_mw[bus] * (1 if bus in tree.on_loops else _ISLAND_WORTH)
            for bus in options
        }

    def _kind(self, line: Line) -> str:
        return self.assumed.get(line.id, "none" if _is_named(line) else line.switch)

    def _is_free(self, line: Line) -> bool:
        return self._kind(line) == "none" and not line.locked

    def _put(self, kind: str, lines: list[Line]) -> list[str]:
        free = [line.id for line in lines if self._is_free(line)]
        self.assumed.update(dict.fromkeys(free, kind))
        return free

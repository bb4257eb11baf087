"""An order of switching steps in which no step closes a loop.

The lines that are to conduct form a forest. So if one of them would close a loop, that loop holds a switch that is to
be opened anyway. It is opened just before, and the buses behind it are without supply for one step.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from etn_contracts import Feeder, Injection, Operation

from etn_planner.orders.islands import DEAD, conducting, local_sources, parts, supply

Action = Literal["open", "close", "restore", "fault", "withheld"]


@dataclass(frozen=True)
class Step:
    """`restore` returns a repaired line to service, and `fault` is a line failing.

    `withheld` takes the place of a step that no order makes safe, which only an unsound result asks for.
    """

    period: int
    action: Action
    line: str
    cuts_off: tuple[str, ...] = ()
    """The buses that lose their substation, or the last source of their island."""
    picks_up: tuple[str, ...] = ()
    joins_live_parts: bool = False


class Switchboard:
    """The state of a feeder's switches and lines, which it moves from one period's to the next."""

    def __init__(self, feeder: Feeder, switches: Mapping[str, str], failed: Collection[str] = ()) -> None:
        self._feeder, self._switches, self._failed = feeder, dict(switches), set(failed)
        self._ends = {line.id: (line.from_bus, line.to_bus) for line in feeder.lines}
        self._period = 0
        self._sources: list[Injection] = []

    def follow(self, operations: Iterable[Operation]) -> Iterator[Step]:
        for operation in operations:
            self._period, self._sources = operation.period, local_sources(operation)
            yield from self.move_to(operation.switches, operation.failed_lines)

    def move_to(self, switches: Mapping[str, str], failed: Collection[str] = ()) -> Iterator[Step]:
        """A switch on a failed line is not closed until the line is repaired."""
        yield from (self._do("fault", line) for line in failed if line not in self._failed)
        to_open = [x for x, position in switches.items() if (self._switches[x], position) == ("closed", "open")]
        for line in [x for x in to_open if x in self._failed] + [x for x in to_open if x not in self._failed]:
            if line in self._failed or self._joined(line, self._parts(without=line)):
                to_open.remove(line)
                yield self._do("open", line)
        wanted, live = conducting(self._feeder, switches, failed), self._live()
        repaired = [x for x in self._ends if x in self._failed and x not in failed]
        yield from (self._do("restore", line) for line in repaired if not self._is_closed(line))
        yield from self._exchange([x for x in self._ends if x in wanted and x not in live], to_open)
        yield from (self._do("open", line) for line in to_open)

    def _exchange(self, to_add: list[str], to_open: list[str]) -> Iterator[Step]:
        """Bring in every line of `to_add`, and take from `to_open` the switches that this needs."""
        while to_add:
            part_of = self._parts()
            line = next((x for x in to_add if not self._joined(x, part_of)), None)
            if line is None:
                pair = min(self._pairs(to_add, to_open), key=lambda pair: pair[0], default=None)
                if pair is None:
                    yield from (Step(self._period, "withheld", x) for x in to_add)
                    return
                _, switch, line = pair
                to_open.remove(switch)
                yield self._do("open", switch)
            to_add.remove(line)
            yield self._do("restore" if line in self._failed else "close", line)

    def _pairs(self, to_add: list[str], to_open: list[str]) -> Iterator[tuple[float, str, str]]:
        """The weighted load that is interrupted, a switch, and a line that can come in once that switch is open."""
        before = self._supply()
        for switch in to_open:
            part_of = self._parts(without=switch)
            after = supply(self._feeder, part_of, self._sources)
            load = sum(bus.weight * bus.p_mw for bus in self._feeder.buses if after[bus.id] < before[bus.id])
            yield from ((load, switch, line) for line in to_add if not self._joined(line, part_of))

    def _do(self, action: Action, line: str) -> Step:
        before, was_live = self._supply(), line in self._live()
        if action == "fault":
            self._failed.add(line)
        elif action == "restore":
            self._failed.remove(line)
        else:
            self._switches[line] = "open" if action == "open" else "closed"
        after, joins = self._supply(), not was_live and line in self._live()
        return Step(
            self._period,
            action,
            line,
            cuts_off=tuple(bus for bus in after if after[bus] < before[bus]),
            picks_up=tuple(bus for bus in after if after[bus] > before[bus]),
            joins_live_parts=joins and all(before[end] != DEAD for end in self._ends[line]),
        )

    def _is_closed(self, line: str) -> bool:
        return line in conducting(self._feeder, self._switches, ())

    def _live(self) -> set[str]:
        return conducting(self._feeder, self._switches, self._failed)

    def _parts(self, without: str | None = None) -> dict[str, str]:
        return parts(self._feeder, self._live() - {without})

    def _supply(self) -> dict[str, int]:
        return supply(self._feeder, self._parts(), self._sources)

    def _joined(self, line: str, part_of: Mapping[str, str]) -> bool:
        start, end = self._ends[line]
        return part_of[start] == part_of[end]


def normal_switches(feeder: Feeder) -> dict[str, str]:
    return {line.id: "closed" if line.closed else "open" for line in feeder.lines if line.remote_switch}

"""Whether a result speaks of exactly the things that the case has."""

from collections.abc import Iterable, Iterator

from etn_contracts import Case, Feeder, Operation

_MOST_LISTED = 10


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    ordered = sorted(names)
    more = f" and {len(ordered) - _MOST_LISTED} more" if len(ordered) > _MOST_LISTED else ""
    return ", ".join(ordered[:_MOST_LISTED]) + more


def check_known(what: str, given: Iterable[str], known: Iterable[str]) -> Iterator[str]:
    """Nothing is given that should not be there."""
    if extra := set(given) - set(known):
        yield f"{what} is given for {listed(extra)}, where none belongs"


def check_covered(what: str, given: Iterable[str], expected: Iterable[str]) -> Iterator[str]:
    """Everything expected is given, and nothing else."""
    given, expected = set(given), set(expected)
    if missing := expected - given:
        yield f"{what} is missing for {listed(missing)}"
    yield from check_known(what, given, expected)


def remote_switches(feeder: Feeder) -> list[str]:
    """The lines whose state is a decision."""
    return [line.id for line in feeder.lines if line.remote_switch]


def check_operation_complete(case: Case, operation: Operation) -> Iterator[str]:
    """An operation has every value that the other checks read."""
    feeder = case.feeder
    regulators = [line.id for line in feeder.lines if case.settings.taps and line.tap_min is not None]
    lines, buses = [line.id for line in feeder.lines], [bus.id for bus in feeder.buses]
    yield from check_covered("a switch state", operation.switches, remote_switches(feeder))
    yield from check_covered("an active flow", operation.line_p_mw, lines)
    yield from check_covered("a reactive flow", operation.line_q_mvar, lines)
    yield from check_covered("a voltage", operation.voltage_pu, buses)
    yield from check_covered("a tap ratio", operation.tap_ratio, regulators)
    yield from check_known("shedding", operation.shed_fraction, buses)
    yield from check_known("an injection", (injection.bus for injection in operation.injections), buses)

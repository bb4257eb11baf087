"""Whether a result speaks of exactly the things that the case has."""

from collections.abc import Iterable, Iterator

from etn_contracts import Feeder, Operation


def check_known(what: str, given: Iterable[str], known: Iterable[str]) -> Iterator[str]:
    """Nothing is given that should not be there."""
    if extra := set(given) - set(known):
        yield f"{what} is given for {', '.join(sorted(extra))}, where none belongs"


def check_covered(what: str, given: Iterable[str], expected: Iterable[str]) -> Iterator[str]:
    """Everything expected is given, and nothing else."""
    given, expected = set(given), set(expected)
    if missing := expected - given:
        yield f"{what} is missing for {', '.join(sorted(missing))}"
    yield from check_known(what, given, expected)


def remote_switches(feeder: Feeder) -> list[str]:
    """The lines whose state is a decision."""
    return [line.id for line in feeder.lines if line.remote_switch]


def check_operation_complete(feeder: Feeder, operation: Operation) -> Iterator[str]:
    """An operation has every value that the other checks read."""
    lines, buses = [line.id for line in feeder.lines], [bus.id for bus in feeder.buses]
    yield from check_covered("a switch state", operation.switches, remote_switches(feeder))
    yield from check_covered("an active flow", operation.line_p_mw, lines)
    yield from check_covered("a reactive flow", operation.line_q_mvar, lines)
    yield from check_covered("a voltage", operation.voltage_pu, buses)
    yield from check_known("shedding", operation.shed_fraction, buses)
    yield from check_known("an injection", (injection.bus for injection in operation.injections), buses)

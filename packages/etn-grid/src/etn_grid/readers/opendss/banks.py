"""Banks: the branches that together carry the phases from one bus to another, such as three single-phase regulators."""

from collections import Counter
from dataclasses import dataclass

from etn_grid.readers.draft import Draft
from etn_grid.readers.opendss.elements import GROUND, Branch, Circuit, Coil, Node
from etn_grid.readers.switches import NO_SWITCH

_DUMMY_SUFFIX = "_open"


@dataclass(frozen=True, eq=False)
class Bank:
    """It becomes one line, under the name of its first member."""

    members: list[Branch]
    buses: tuple[str, ...]
    """Each of them once."""
    closed: bool

    @property
    def transforms(self) -> bool:
        """Whether it has a transformer."""
        return any(member.windings for member in self.members)


def group_banks(circuit: Circuit) -> list[Bank]:
    """Branches on the same conductors are in parallel, and stay apart."""
    banks: list[Bank] = []
    between: dict[tuple[frozenset[str], bool], list[Bank]] = {}
    for branch in circuit.branches:
        beside = between.setdefault((frozenset(branch.buses), branch.closed), [])
        if bank := next((bank for bank in beside if not any(_in_parallel(branch, b) for b in bank.members)), None):
            bank.members.append(branch)
        else:
            beside.append(Bank([branch], tuple(dict.fromkeys(branch.buses)), branch.closed))
            banks.append(beside[-1])
    return banks


def _in_parallel(one: Branch, other: Branch) -> bool:
    """The units of a delta share conductors with each other, and those of an open delta with its jumper too."""
    mine, theirs = set(one.nodes) - {GROUND}, set(other.nodes) - {GROUND}
    return mine == theirs if one.windings or other.windings else not mine.isdisjoint(theirs)


def join_ties(draft: Draft, circuit: Circuit) -> None:
    """A common way to draw an open tie to bus `X` is a closed switch to a dead end called `X_open`."""
    uses = Counter(bus for branch in circuit.branches for bus in branch.buses)
    uses.update(device.bus for device in circuit.devices)
    for branch in circuit.branches:
        for dummy in branch.buses if branch.switch != NO_SWITCH and not branch.windings else ():
            real = dummy.removesuffix(_DUMMY_SUFFIX)
            if real in uses and real not in branch.buses and uses[dummy] == 1:
                draft.note("Switches to a dummy bus X_open are taken as open ties to X", branch.name)
                circuit.stated_kv.pop(dummy, None)
                branch.buses = tuple(real if bus == dummy else bus for bus in branch.buses)
                branch.nodes = tuple(Node(real, node.number) if node.bus == dummy else node for node in branch.nodes)
                branch.closed = False


def limbs(bank: Bank) -> list[tuple[Coil, ...]]:
    """The sets of coils that share a flux."""
    return [limb for member in bank.members for limb in zip(*(w.coils for w in member.windings), strict=True)]

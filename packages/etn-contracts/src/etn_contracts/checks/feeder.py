"""The rules of a feeder's tables."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from etn_contracts.checks.findings import Finding, column, dangling, half_positions, repeats, too_large, too_many
from etn_contracts.feeder import Bus, Feeder, Line
from etn_contracts.spelling import quoted
from etn_contracts.validation import Location

_IN_MW = "give MW, Mvar and MVA, not kW, kvar and kVA"
_MAX_KV = 800
_MAX_RATING_KA = 50
_MAX_FACTOR = 20
_MOST_NAMED = 5


def feeder_findings(feeder: Feeder) -> Iterator[Finding]:
    """Everything but the shape of the network."""
    for table in ("buses", "lines", "generators"):
        yield from too_many(table, getattr(feeder, table))
        yield from repeats(table, getattr(feeder, table), "id")
    bus_index = {bus.id: index for index, bus in enumerate(feeder.buses)}
    ends = [*column("lines", feeder.lines, "from_bus", "to_bus"), *column("generators", feeder.generators, "bus")]
    yield from dangling(ends, bus_index, "bus", "buses.id")
    profiles = [*column("buses", feeder.buses, "profile"), *column("generators", feeder.generators, "profile")]
    yield from dangling(profiles, feeder.profiles, "profile", "profiles")
    yield from half_positions("buses", feeder.buses)
    yield from _voltages(feeder)
    yield from _lines(feeder)
    for finding in _outliers(feeder):
        yield replace(finding, message=f"{finding.message}. If it is right, set the column confirmed to true")
    yield from _profiles(feeder)


def confirm_outliers(feeder: Feeder) -> Feeder:
    """For a feeder from a file that states its units: mark rows with an implausible size as `confirmed`, and warn.

    Where half of a column is implausible, its unit is wrong after all, and it stays a fault.
    """
    by_column: dict[tuple[str, str], list[int]] = defaultdict(list)
    for table, index, field in (finding.at for finding in _outliers(feeder)):
        by_column[str(table), str(field)].append(int(index))
    tables = {table: list(getattr(feeder, table)) for table, _ in by_column}
    warnings = list(feeder.warnings)
    for (table, field), indices in by_column.items():
        rows = tables[table]
        if 2 * len(indices) < sum(bool(getattr(row, field)) for row in rows):
            for index in indices:
                rows[index] = rows[index].model_copy(update={"confirmed": True})
            named = ", ".join(f"{quoted(rows[i].id)} ({getattr(rows[i], field):.4g})" for i in indices[:_MOST_NAMED])
            more = f" and {len(indices) - _MOST_NAMED} more" if len(indices) > _MOST_NAMED else ""
            warnings.append(f"Check {field} of the {table} {named}{more}: implausibly large, but kept as in the file.")
    changes = {table: tuple(rows) for table, rows in tables.items()}
    return feeder.model_copy(update=changes | {"warnings": tuple(warnings)})


def _outliers(feeder: Feeder) -> Iterator[Finding]:
    """Powers and impedances that are too large for their voltage, in rows that are not confirmed."""
    bus_index = {bus.id: index for index, bus in enumerate(feeder.buses)}
    for finding in (*_loads(feeder), *_line_sizes(feeder, bus_index), *_generators(feeder, bus_index)):
        if not getattr(feeder, str(finding.at[0]))[finding.at[1]].confirmed:
            yield finding


def _plausible_mva(bus: Bus) -> float:
    """The power of a current that no single load or generator draws."""
    current_ka = 10 if bus.base_kv < 1 or bus.substation_pu is not None else 2
    return round(math.sqrt(3) * bus.base_kv * current_ka, 1)


def _voltages(feeder: Feeder) -> Iterator[Finding]:
    if feeder.v_min_pu >= feeder.v_max_pu:
        message = f"must be below v_max_pu ({feeder.v_max_pu:g}), got {feeder.v_min_pu:g}"
        yield Finding(("feeder", "v_min_pu"), message, ("feeder.v_max_pu",))
    yield from too_large(("feeder", "v_max_pu"), feeder.v_max_pu, 2, "give it per unit, such as 1.05")
    if all(bus.substation_pu is None for bus in feeder.buses):
        message = "no bus is a substation; give substation_pu (such as 1.0) for the bus that feeds the network"
        yield Finding(("buses",), message, ("buses.substation_pu",))
    for at, voltage_pu in column("buses", feeder.buses, "substation_pu"):
        yield from too_large(at, voltage_pu, 2, "give it per unit, such as 1.02")
    for at, base_kv in column("buses", feeder.buses, "base_kv"):
        yield from too_large(at, base_kv, _MAX_KV, "give kV, not V")


def _loads(feeder: Feeder) -> Iterator[Finding]:
    for index, bus in enumerate(feeder.buses):
        limit_mva, advice = _plausible_mva(bus), f"at {bus.base_kv:g} kV, {_IN_MW}"
        for field in ("p_mw", "q_mvar", "capacitor_mvar"):
            yield from too_large(("buses", index, field), getattr(bus, field), limit_mva, advice, _kv_cell(index))


def _lines(feeder: Feeder) -> Iterator[Finding]:
    for index, line in enumerate(feeder.lines):
        if line.from_bus == line.to_bus:
            yield Finding(("lines", index, "to_bus"), "is the same as from_bus; a line joins two buses")
        yield from too_large(("lines", index, "tap_ratio"), line.tap_ratio, 2, "give it per unit, such as 1.025")
        yield from _regulator(index, line)
        if line.locked and line.switch != "none":
            yield Finding(("lines", index, "locked"), f"is true, but the line has a {line.switch} switch; clear one")


def _line_sizes(feeder: Feeder, bus_index: dict[str, int]) -> Iterator[Finding]:
    for index, line in enumerate(feeder.lines):
        ends = [bus_index[end] for end in (line.from_bus, line.to_bus) if end in bus_index]
        if not ends:
            continue
        levels_kv = {feeder.buses[end].base_kv for end in ends}
        high_kv = max(levels_kv)
        # A small transformer has hundreds of ohms when seen from its high side.
        limit_ohm = round(max(30, high_kv * high_kv * (0.5 if len(levels_kv) == 1 else 10)), 0)
        limits = (
            (
                "rating_mva",
                round(math.sqrt(3) * high_kv * _MAX_RATING_KA, 0),
                "give MVA, or leave it empty for no limit",
            ),
            ("r_ohm", limit_ohm, "give ohms, not milliohms"),
            ("x_ohm", limit_ohm, "give ohms, not milliohms"),
        )
        for field, limit, advice in limits:
            yield from too_large(("lines", index, field), getattr(line, field), limit, advice, *map(_kv_cell, ends))


def _regulator(index: int, line: Line) -> Iterator[Finding]:
    cells = [("lines", index, field) for field in ("tap_min", "tap_ratio", "tap_max")]
    if line.tap_min is None or line.tap_max is None:
        if line.tap_min != line.tap_max:
            absent = cells[0 if line.tap_min is None else 2]
            yield Finding(absent, "is empty; a regulator needs both tap_min and tap_max", tuple(cells))
    elif not line.tap_min <= line.tap_ratio <= line.tap_max:
        message = f"must be from tap_min to tap_max ({line.tap_min:g} to {line.tap_max:g}), got {line.tap_ratio:g}"
        yield Finding(cells[1], message, tuple(cells))
    else:
        yield from too_large(cells[2], line.tap_max, 2, "give it per unit, such as 1.1")


def _generators(feeder: Feeder, bus_index: dict[str, int]) -> Iterator[Finding]:
    for index, unit in enumerate(feeder.generators):
        if (bus := bus_index.get(unit.bus)) is not None:
            limit_mva = 2 * _plausible_mva(feeder.buses[bus])
            for field in ("p_max_mw", "s_max_mva", "p_normal_mw", "q_normal_mvar"):
                yield from too_large(
                    ("generators", index, field), getattr(unit, field), limit_mva, _IN_MW, _kv_cell(bus)
                )


def _kv_cell(bus_index: int) -> Location:
    return ("buses", bus_index, "base_kv")


def _profiles(feeder: Feeder) -> Iterator[Finding]:
    for name, factors in feeder.profiles.items():
        for index, factor in enumerate(factors):
            if factor < 0:
                yield Finding(("profiles", index, name), f"must be at least 0, got {factor:g}")
            else:
                advice = "give a factor such as 0.8, not a percentage or a power"
                yield from too_large(("profiles", index, name), factor, _MAX_FACTOR, advice)

"""A response as numbers over time."""

from etn_contracts import Feeder, Response


def shed_mw(feeder: Feeder, response: Response) -> list[float]:
    return [
        sum(bus.p_mw * feeder.factor(bus.profile, x.period) * x.shed_fraction.get(bus.id, 0.0) for bus in feeder.buses)
        for x in response.periods
    ]


def served_percent(feeder: Feeder, response: Response) -> list[float]:
    loads = (sum(bus.p_mw * feeder.factor(bus.profile, x.period) for bus in feeder.buses) for x in response.periods)
    shed = shed_mw(feeder, response)
    return [100 * (1 - lost / load) if load else 100.0 for lost, load in zip(shed, loads, strict=True)]


def mobile_mw(response: Response) -> list[float]:
    """Of all generators and batteries together."""
    return [sum(x.p_mw for x in now.injections if x.kind in ("generator", "battery")) for now in response.periods]

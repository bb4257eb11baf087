"""The fifteen vehicles. The article gives their kinds and numbers; their sizes are assumed."""

from etn_contracts import Vehicle

GENERATORS_KW = (400, 400, 250, 250, 250)


def fleet(power_depot: str, drainage_depot: str, drain_m_per_h: float = 0.28) -> tuple[Vehicle, ...]:
    """Five generators, two batteries and eight drainage trucks."""
    generators = (
        Vehicle(id=f"MEG{n}", kind="generator", depot=power_depot, setup_min=5, power_kw=kw, reactive_kvar=0.75 * kw)
        for n, kw in enumerate(GENERATORS_KW, 1)
    )
    batteries = (
        Vehicle(
            id=f"MESS{n}",
            kind="battery",
            depot=power_depot,
            setup_min=5,
            power_kw=200,
            reactive_kvar=100,
            energy_kwh=400,
            reserve_kwh=40,
        )
        for n in (1, 2)
    )
    trucks = (
        Vehicle(id=f"EDV{n}", kind="drainage", depot=drainage_depot, setup_min=5, drain_m_per_h=drain_m_per_h)
        for n in range(1, 9)
    )
    return (*generators, *batteries, *trucks)

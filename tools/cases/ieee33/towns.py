"""What differs between the towns that the generator can write."""

from dataclasses import dataclass, replace

from ieee33.terrain import VALLEYS, Valley


@dataclass(frozen=True)
class Town:
    """Everything else, the feeder and the storms included, is the same in each."""

    missing_streets: tuple[str, ...]
    north_floor_m: tuple[float, float]
    """Of the valley that road 6-7 crosses. The wider it is, the shallower the water."""
    drain_m_per_h: float

    @property
    def valleys(self) -> tuple[Valley, ...]:
        """The courses are the same in each town."""
        return tuple(replace(x, floor_m=self.north_floor_m) if x.name == "north" else x for x in VALLEYS)


# Fitted to the article's account of roads, depths, pumping and arrival; cases/ieee33/README.md says how.
ARTICLE = Town(
    missing_streets=("5-6", "7-11", "9-17", "10-21", "16-19", "18-26"), north_floor_m=(170, 170), drain_m_per_h=0.24
)
# With a dry way round the flood. Benchmarks rest on it, so it must not change.
DETOURS = Town(missing_streets=(), north_floor_m=(20, 110), drain_m_per_h=0.28)
TOWNS = {"article": ARTICLE, "detours": DETOURS}

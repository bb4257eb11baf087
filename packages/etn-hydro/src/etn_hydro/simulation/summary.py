"""The volume balance and the summary of a run."""

from etn_contracts import Record, Stored

from etn_hydro.rain.usage import RainUsed


class VolumeBalance(Record):
    """Volumes since the start of a simulation."""

    initial_m3: float
    rain_m3: float
    inflow_m3: float
    border_inflow_m3: float
    sewer_inflow_m3: float = 0.0
    """What the sewer file itself feeds into the pipes."""
    border_outflow_m3: float
    loss_m3: float
    outfall_m3: float = 0.0
    sewer_loss_m3: float = 0.0
    """What has left the pipes other than by an outfall or onto the terrain, seepage and evaporation included."""
    surface_m3: float
    sewer_m3: float = 0.0

    @property
    def error(self) -> float:
        """The water that is not accounted for, as a share of all that has entered."""
        entered = self.initial_m3 + self.rain_m3 + self.inflow_m3 + self.border_inflow_m3 + self.sewer_inflow_m3
        left = self.border_outflow_m3 + self.loss_m3 + self.outfall_m3 + self.sewer_loss_m3
        held = self.surface_m3 + self.sewer_m3
        return abs(entered - left - held) / (max(entered, held) or 1.0)


class RunSummary(Stored):
    """The file summary.json."""

    duration_s: float
    period_ends_s: tuple[float, ...]
    steps: int
    solve_s: float
    """Wall time of the time loop alone."""
    threads: int
    cells: int
    cell_m: tuple[float, float]
    subgrid: int = 1
    """The flow was computed on blocks of this many cells a side."""
    max_depth_m: float
    volume_error: float
    """Relative."""
    volumes: VolumeBalance
    road_max_depth_m: dict[str, float]
    point_max_depth_m: dict[str, float]
    rain: RainUsed | None = None
    notes: tuple[str, ...]
    """The first says what rain was used."""
    warnings: tuple[str, ...] = ()
    """What may make the result wrong."""

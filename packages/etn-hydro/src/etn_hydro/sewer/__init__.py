"""Storm sewers: EPA SWMM files, routed by the Preissmann scheme, alone or under a surface model."""

from etn_hydro.sewer.coupling import CoupledSewers
from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.network import SewerNetwork
from etn_hydro.sewer.routing import SewerResult, route_sewers
from etn_hydro.sewer.swmm.reader import named_files, read_swmm

__all__ = ["CoupledSewers", "Curve", "SewerNetwork", "SewerResult", "named_files", "read_swmm", "route_sewers"]

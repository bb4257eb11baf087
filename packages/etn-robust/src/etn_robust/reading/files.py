"""Reading a model from an LP or MPS file, and the file that names its stages.

SCIP's own readers are not used, since they skip what they do not understand.
"""

from pathlib import Path

from etn_contracts import Fault, InputError, Stored, read_text

from etn_robust.reading.formulation import Formulation
from etn_robust.reading.lp import read_lp
from etn_robust.reading.mps import read_mps

READERS = {".lp": read_lp, ".mps": read_mps}


class Stages(Stored):
    """Names or wildcards. Every other variable is recourse."""

    first_stage: tuple[str, ...]
    uncertain: tuple[str, ...]


def read_model(path: Path) -> Formulation:
    """Read the whole file, or refuse it."""
    if path.suffix.lower() not in READERS:
        raise InputError(Fault("must be an LP or MPS file, named .lp or .mps and not compressed", str(path)))
    # Word processors make these of a space and a minus.
    text = read_text(path).replace("\u00a0", " ").replace("\u2212", "-")
    written = READERS[path.suffix.lower()](text, str(path))
    if not written.names:
        raise InputError(Fault("holds no variable", str(path)))
    return written

"""The fields that a MATPOWER case file assigns, and the names of their columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from etn_contracts import Fault, InputError, read_text

from etn_grid.readers.matpower.matlab import Matrix, NotUnderstoodError, Workspace
from etn_grid.readers.matpower.tokens import statements

_MAX_MB = 5
_FOREIGN_COMMENT = re.compile(rb"""%[^\r\n%'"\x80-\xff]*[\x80-\xff][^\r\n'"]*(?![^\r\n])""")
"""MATLAB saves in the computer's own code page, which a comment need not be read in."""
COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
}
_OTHER_CONSTANTS = "PQ PV REF NONE", "PW_LINEAR POLYNOMIAL", "MODEL STARTUP SHUTDOWN NCOST COST"
_COLUMN_NUMBERS = {  # in the order in which MATPOWER's functions return them
    "idx_bus": (1, 2, 3, 4, *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
    "idx_cost": (1, 2, 1, 2, 3, 4, 5),
}


@dataclass(frozen=True)
class Fields:
    """By name, without the `mpc.` in front."""

    numbers: dict[str, Matrix]
    texts: dict[str, list[str]]


def evaluate(path: Path) -> Fields:
    """It stops at the first unknown statement, since later ones may rest on it."""
    workspace, results = Workspace(_COLUMN_NUMBERS), ["mpc"]
    found = list(statements(read_text(path, max_mb=_MAX_MB, ignored=_FOREIGN_COMMENT)))
    if found and found[0][0].text == "function":
        header = [token.text for token in found.pop(0) if token.text not in "[],"]
        results = header[1 : header.index("=")] if "=" in header[2:] else results
    while found and len(found[-1]) == 1 and found[-1][0].text in ("end", "endfunction", "return"):
        found.pop()
    for tokens in found:
        try:
            if [token.text for token in tokens] == ["define_constants"]:
                workspace.values |= _column_constants()
            else:
                workspace.run(tokens)
        except NotUnderstoodError as error:
            start = "".join(" " * token.spaced + token.text for token in tokens[:12]).strip().split("\n")[0]
            remedy = "Mend it, or load the case in MATPOWER and write it out with savecase"
            message = f'the statement "{start[:60]}" is not understood: {error}. {remedy}'
            raise InputError(Fault(message, str(path), f"line {error.line}")) from None
    if len(results) != 1:  # version 1 returns each table by itself
        return Fields({name: value for name, value in workspace.values.items() if name in results}, {})
    prefix = f"{results[0]}."
    return Fields(
        {name.removeprefix(prefix): value for name, value in workspace.values.items() if name.startswith(prefix)},
        {name.removeprefix(prefix): value for name, value in workspace.texts.items() if name.startswith(prefix)},
    )


def _column_constants() -> dict[str, Matrix]:
    lists = [*_OTHER_CONSTANTS, *COLUMNS.values()]
    return {name: np.full((1, 1), float(n)) for names in lists for n, name in enumerate(names.split(), start=1)}

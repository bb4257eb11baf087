"""From a file or a PySCIPOpt model to a two-stage problem."""

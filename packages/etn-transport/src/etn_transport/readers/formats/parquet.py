"""GeoParquet, in which Overture publishes. The GDAL that pyogrio brings cannot read it."""

import json
from pathlib import Path
from typing import Any

from etn_contracts import Fault, InputError

from etn_transport.readers.survey import check_size

# Overture's largest columns, which say nothing that is used.
_UNUSED = ("sources", "bbox", "connectors", "connector_ids", "destinations", "prohibited_transitions", "routes")


def read_parquet(path: Path) -> tuple[list[dict[str, Any]], list[bytes | None], str | None]:
    """Each feature's fields, each one's shape as WKB, and the CRS."""
    try:
        import pyarrow.parquet
    except ImportError:
        message = "needs pyarrow (pip install pyarrow, or the extra `parquet` of etn-transport); or give it as GeoJSON"
        raise InputError(Fault(message, str(path))) from None
    try:
        with path.open("rb") as stream, pyarrow.parquet.ParquetFile(stream) as file:
            check_size(file.metadata.num_rows, str(path))
            geo = json.loads((file.schema_arrow.metadata or {}).get(b"geo", "{}"))
            column = geo.get("primary_column", "geometry")
            crs = geo.get("columns", {}).get(column, {}).get("crs")
            rows = file.read([name for name in file.schema_arrow.names if name not in _UNUSED]).to_pylist()
    except (pyarrow.ArrowException, ValueError, AttributeError) as error:
        raise InputError(Fault(f"cannot be read as GeoParquet ({error}); export it again", str(path))) from error
    if not all(isinstance(row.get(column, ""), bytes | None) for row in rows):
        raise InputError(Fault(f'has no column "{column}" of shapes as WKB; export it as GeoParquet 1.0', str(path)))
    return rows, [row.pop(column) for row in rows], json.dumps(crs) if isinstance(crs, dict) else crs or "EPSG:4326"

"""Parquet and Stata files, which pandas reads."""

import re
from io import BytesIO

import pandas as pd

from skmidas.io._bytes import check_size, import_extra
from skmidas.io._cells import Sheet
from skmidas.io._workbooks import parsing, write_rows

# Before Stata 13, a file starts with its version, its byte order and the number 1.
_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")


def read_binary(data: bytes) -> Sheet | None:
    """Read a Parquet or a Stata file. Return None for any other format."""
    if data.startswith(b"PAR1"):
        import_extra("pyarrow", "Reading a Parquet file")
        with parsing("Parquet file"):
            return _to_sheet(_read_parquet(data))
    if _STATA.match(data):
        with parsing("Stata file"):
            return _to_sheet(pd.read_stata(BytesIO(data)))
    return None


def _read_parquet(data: bytes) -> pd.DataFrame:
    from pyarrow.parquet import read_metadata

    metadata = read_metadata(BytesIO(data))
    stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    # Repeated values are stored once, but each takes eight bytes when it is loaded.
    check_size(max(stored, 8 * metadata.num_rows * metadata.num_columns))
    return pd.read_parquet(BytesIO(data))


def _to_sheet(frame: pd.DataFrame) -> Sheet:
    """Lay a DataFrame out as a worksheet, so that its columns are chosen in the same way."""
    only_row_numbers = frame.index.name is None and frame.index.dtype.kind in "iu"
    frame = frame.reset_index(drop=only_row_numbers, allow_duplicates=True)
    levels = range(frame.columns.nlevels)
    headers = [[str(label) for label in frame.columns.get_level_values(i)] for i in levels]
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    zones = [dtype.tz for dtype in frame.dtypes if isinstance(dtype, pd.DatetimeTZDtype)]
    return Sheet(list(write_rows(headers + body)), unit="row", zone=zones[0] if zones else None)

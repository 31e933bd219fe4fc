"""The largest input that is read. Each limit is checked before the work that it guards."""

from dualcell._base.errors import InputError

FILE_BYTES = 4_000_000_000
UNPACKED_BYTES = 2_000_000_000
"""Of a gzip, bzip2 or xz file once unpacked."""
WORKBOOK_BYTES = 1_000_000_000
"""Of a workbook once unpacked."""
SHEET_FIELDS = 10_000_000
"""In the rectangle around a sheet's values, where under one in `SHEET_SPREAD` of them is filled."""
SHEET_SPREAD = 10
SCENARIO_BYTES = 10_000_000
ROWS = 100_000_000
COLUMNS = 50_000
CELLS = 1_000_000


def check_limit(place: str, count: int, limit: int, what: str) -> None:
    """Refuse `count` of `what` if that is over `limit`."""
    if count > limit:
        raise InputError(f"{place} is too large: the limit is {limit:,} {what}.")

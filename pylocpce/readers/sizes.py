"""A file's limits, checked on what it declares, before the memory is spent."""

from pylocpce.data import size_limits

# A convention: a full sheet of this size takes openpyxl many minutes.
MAX_SHEET_CELLS = 50_000_000


def check_bytes(size: int) -> None:
    """Refuse a file that is too large, or that would be once unpacked."""
    limit = size_limits.MAX_FILE_BYTES
    size_limits.check_limit(size, limit, "bytes", "Export fewer columns.")


def check_columns(columns: int) -> None:
    limit = size_limits.MAX_FILE_COLUMNS
    size_limits.check_limit(columns, limit, "columns", "Export fewer.")


def most_cells() -> int:
    """As many doubles as the largest file could hold uncompressed."""
    return size_limits.MAX_FILE_BYTES // 8


def check_table(rows: int, columns: int) -> None:
    size_limits.check_rows(rows)
    check_columns(columns)
    size_limits.check_limit(
        rows * columns, most_cells(), "cells", "Export fewer columns."
    )


def check_sheet(rows: int, columns: int) -> None:
    """Of the rows and the columns that hold anything."""
    remedy = "Delete stray cells beside the table, or save it as CSV."
    size_limits.check_limit(rows * columns, MAX_SHEET_CELLS, "cells", remedy)

"""How small and how large a table may be. The manual lists the same numbers."""

from pylocpce.errors import DataError

# All are conventions, unless a reason is given.
MIN_ROWS = 10
MIN_ROWS_PER_ARM = 3
MIN_CLUSTERS = 5  # one for each fold of cross-fitting
MIN_CLUSTERS_PER_ARM = 2

MAX_ROWS = 10_000_000
MAX_FILE_COLUMNS = 20_000
MAX_FILE_BYTES = 4_000_000_000
MAX_LEVELS = 500
MAX_ENCODED_COLUMNS = 2_000
MAX_ENCODED_CELLS = 500_000_000  # 4 GB of doubles


def check_limit(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a size past its limit."""
    if size > limit:
        raise DataError(f"Too many {what}: {size:,}; the limit is {limit:,}. {remedy}")


def check_rows(rows: int) -> None:
    """Refuse a table that is too long."""
    check_limit(rows, MAX_ROWS, "rows", "Analyse a random sample.")

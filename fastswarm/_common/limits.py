"""Sizes past which input is refused before anything is allocated."""

MAX_VARIABLES = 10_000_000
MAX_POPULATION = 10_000_000
MAX_RUNS = 10_000_000
MAX_WORKERS = 1024
MAX_BATCH = 100_000
MAX_CHECKPOINTS = 10_000
# Of one table: runs x variables, population x variables, or a dense local search's matrix.
MAX_NUMBERS = 250_000_000


def check_table(what: str, rows: int, columns: int, advice: str) -> None:
    """Refuse a table of float64 that would pass `MAX_NUMBERS`."""
    if rows * columns > MAX_NUMBERS:
        raise ValueError(
            f"{what} would be {rows:,} x {columns:,} numbers, past the limit of "
            f"{MAX_NUMBERS:,}: {advice}"
        )

"""Sizes beyond which input is refused, before the memory for it is allocated."""

import psutil

from cvarhedge.errors import DataError

MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 50_000
# Tables of numbers shrink 2 to 10 times. Only beyond this size is a file's ratio held against it.
MAX_COMPRESSION, ALWAYS_UNPACKED_BYTES = 200, 256 * 2**20
_COPIES = 3  # the input, the array made of it, and working space


def require_memory(cells: int, what: str) -> None:
    """Raise ``DataError`` unless three copies of this many floats fit in the free memory."""
    needed, free = int(cells) * 8 * _COPIES, free_memory()
    if needed > free:
        raise DataError(
            f"Not enough memory for {what}: {int(cells):,} cells need about {_size(needed)}, "
            f"and {_size(free)} is free."
        )


def require_size(unpacked: int, stored: int) -> None:
    """Raise ``DataError`` for a file too large to hold, or compressed as no real table is."""
    limit = min(MAX_BYTES, free_memory() // _COPIES)
    if unpacked > limit:
        raise DataError(
            f"its decompressed size is over the limit of {_size(limit)} "
            f"(the smaller of {_size(MAX_BYTES)} and a third of the free memory)."
        )
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_COMPRESSION * stored):
        raise DataError(
            f"its decompressed size is over the limit of {MAX_COMPRESSION} times its own. "
            "If it is a real table, decompress it first."
        )


def require_shape(rows: int, columns: int) -> None:
    """Raise ``DataError`` for a table too wide, or too large for the free memory."""
    if columns > MAX_COLUMNS:
        raise DataError(f"it has {columns:,} columns, over the limit of {MAX_COLUMNS:,}.")
    require_memory(rows * columns, f"a table of {rows:,} rows and {columns:,} columns")


def free_memory() -> int:
    """Bytes that can be allocated without swapping."""
    return psutil.virtual_memory().available


def _size(count: int) -> str:
    return f"{count / 2**30:,.1f} GB" if count >= 2**30 else f"{count / 2**20:,.1f} MB"

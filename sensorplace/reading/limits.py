"""The largest city and files that are read. docs/streets.md states the same numbers."""

from sensorplace.errors import InputError

MAX_SEGMENTS = 2_000_000
MAX_TIME_STEPS = 1_000_000
MAX_ROWS = 200_000_000  # of a long table
MAX_CATEGORIES = 1_000  # of one feature
MAX_CELLS = 500_000_000  # segments x time steps, and segments x encoded features: 2 GB each
MAX_COLUMNS = 20_000  # a few more than Excel has
MAX_SHEET_CELLS, MAX_CELLS_PER_BYTE = 3_000_000, 20  # rows x columns, blank or not: the greater counts
MAX_WHOLE_BYTES = 2_000_000_000  # of a format that is not read in pieces: JSON, XML or a workbook
MAX_PACKING, FREELY_UNPACKED_BYTES = 250, 100_000_000  # tables of counts pack 5 to 50 times


def require_within(
    number: int, limit: int, what: str, place: str, remedy: str = "Cut it down to the study area."
) -> None:
    if number > limit:
        raise InputError(f"{place}: {number:,} {what}, and the limit is {limit:,}. {remedy}")


def require_unpackable(unpacked: int, packed: int, place: object) -> None:
    if unpacked > max(FREELY_UNPACKED_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"{place}: it unpacks to over {MAX_PACKING} times its size, which is the limit. "
            "If it really holds data, unpack it first."
        )


def require_room(segments: int, steps: int, place: str, layers: int = 1) -> None:
    """For `layers` matrices of segments by time steps."""
    remedy = 'Set resample = "hour" or "day", or start and end, under [counts] in city.toml.'
    require_within(steps, MAX_TIME_STEPS, "time steps", place, remedy)
    shape = f"{segments:,} segments x {steps:,} time steps" + f" x {layers} features" * (layers > 1)
    require_within(segments * steps * layers, MAX_CELLS, f"cells ({shape})", place, remedy)

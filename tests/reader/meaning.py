"""The `MEAN` section: docs/format/README.md, "Meaning"."""

import struct
from dataclasses import dataclass

from metadata import elements

GPS_TIMES = (None, "week", "standard", "both")


@dataclass(frozen=True)
class NoData:
    column: int
    key: int
    other_keys: tuple[int, int] | None


@dataclass(frozen=True)
class Meaning:
    time_shift: float | None
    no_data: list[NoData]
    gps_time: str | None


def read_meaning(section: bytes) -> Meaning:
    root = len(section) - 24
    time_shift, gps_time, has_shift, has_ranges = struct.unpack_from("<d12xBBxB", section, root)
    no_data = []
    for at in elements(section, root + 8, 32):
        column, key, least, most = struct.unpack_from("<4Q", section, at)
        no_data.append(NoData(column, key, (least, most) if has_ranges and least <= most else None))
    return Meaning(time_shift if has_shift else None, no_data, GPS_TIMES[gps_time])

"""The header and the section table: docs/format/README.md, "File"."""

from primitives import Cursor, check_crc, require

MAGIC = b"\x89K3PC\r\n\x1a"
HEADER_SIZE = 40
ENTRY_SIZE = 32
KINDS = (b"TILE", b"INDX", b"DESC", b"MEAN", b"SRCS")


def read_sections(file: bytes) -> dict[tuple[bytes, int], bytes]:
    """Checks every byte of a file against a CRC, and gives its sections by kind and layer."""
    magic, version, count, tail, length, table_crc, header_crc = Cursor(file).unpack("8sIIQQII")
    require(magic == MAGIC, "not a k3pc archive")
    require(version in (1, 2), f"format version {version} needs a newer reader")
    check_crc(file[: HEADER_SIZE - 4], header_crc, "the header")
    require(length == len(file), f"the file has {len(file)} bytes instead of {length}")
    table_start = length - count * ENTRY_SIZE
    check_crc(file[table_start:], table_crc, "the section table")

    table = Cursor(file[table_start:])
    sections = {}
    end = HEADER_SIZE
    for _ in range(count):
        kind, flags, layer, offset, size, crc, zero = table.unpack("4sHHQQII")
        require(offset == end and zero == 0, f"section {kind} has a wrong entry")
        end = offset + size + -size % 8
        check_crc(file[offset:end], crc, f"section {kind}")
        require(not any(file[offset + size : end]), f"section {kind} is not padded with zeros")
        require(kind in KINDS or not flags & 1, f"section {kind} needs a newer reader")
        require(
            kind not in (b"INDX", b"MEAN", b"DESC") or offset >= tail, f"section {kind} lies before the tail"
        )
        sections[kind, layer] = file[offset : offset + size]
    require(end == table_start, "the sections do not end at their table")
    return sections

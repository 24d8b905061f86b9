"""BGZF blocks. Reading them directly lets jobs share a file with no index, and turns any damage into an error."""

import gzip
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal, cast

from isal import isal_zlib  # Two to four times as fast as zlib.

from hapscan.errors import InputError

Compression = Literal["bgzf", "gzip", "none"]

END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
BLOCK = 0xFF00
_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\x00BC\x02\x00", re.DOTALL)
_DamagedBlock = cast(type[Exception], isal_zlib.error)  # Its stubs call it an instance.


def compression_of(path: Path) -> Compression:
    with path.open("rb") as file:
        head = file.read(18)
        if not _HEADER.match(head):
            return "gzip" if head.startswith(b"\x1f\x8b") else "none"
        size = file.seek(0, 2)
        file.seek(max(size - len(END_MARKER), 0))
        if file.read() != END_MARKER:
            raise InputError(f"{path}: truncated; it stops at byte {size:,} with no end marker. Copy the file again.")
    return "bgzf"


def _next_block(file: BinaryIO) -> bytes | None:
    head = file.read(18)
    if not head:
        return None
    if len(head) < 18 or not _HEADER.match(head):
        raise _DamagedBlock
    return isal_zlib.decompress(head + file.read(int.from_bytes(head[16:], "little") - 17), 31, 1 << 16)


def _first_block(file: BinaryIO, start: int) -> int:
    file.seek(start)
    for match in _HEADER.finditer(file.read(1 << 18)):
        file.seek(start + match.start())
        try:
            _next_block(file)
        except _DamagedBlock:
            continue  # Chance bytes, or damage that the job before this one will run into.
        return start + match.start()
    return file.seek(0, 2)


def blocks(path: Path, compression: Compression, start: int = 0) -> Iterator[tuple[int, bytes]]:
    """The content, from the first block at or after byte `start`, with each block's place in the file."""
    with path.open("rb") as file:
        offset = 0
        try:
            if compression == "bgzf":
                offset = file.seek(_first_block(file, start) if start else 0)
                while (block := _next_block(file)) is not None:
                    yield offset, block
                    offset = file.tell()
            else:
                offset = file.seek(start + -start % BLOCK)
                stream = gzip.GzipFile(fileobj=file) if compression == "gzip" else file
                while block := stream.read(BLOCK):
                    yield offset, block
                    offset = file.tell()
        except (_DamagedBlock, zlib.error, EOFError, gzip.BadGzipFile):
            raise InputError(f"{path}: damaged or truncated after byte {offset:,}. Copy the file again.") from None


def compressed(content: bytes | memoryview) -> Iterator[bytes]:
    """Blocks that can be joined with others into one file, which then needs END_MARKER."""
    for start in range(0, len(content), BLOCK):
        block = content[start : start + BLOCK]
        packed = isal_zlib.compress(block, 1, -15)
        yield END_MARKER[:16] + struct.pack("<H", len(packed) + 25) + packed
        yield struct.pack("<II", isal_zlib.crc32(block), len(block))

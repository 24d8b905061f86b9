"""Users' small text files, however they were compressed and encoded."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from hapscan.errors import InputError

MAX_BYTES = 1 << 30


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A file's content, unpacked if it is gzipped. A failure to read it becomes a message."""
    try:
        with path.open("rb") as raw:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Paths are relative to the working directory.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the compressed data is cut short or damaged. Copy the file again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def read_bytes(path: Path) -> bytes:
    with opened(path) as stream:
        blocks, size = [], path.stat().st_size
        while size <= MAX_BYTES and (block := stream.read(1 << 24)):
            blocks.append(block)
            size = len(blocks) << 24
    if size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 GB. Keep only the columns and rows that you need.")
    return b"".join(blocks)


def decode(content: bytes, path: Path) -> tuple[str, str | None]:
    """The text with plain line ends, and a note if the encoding had to be assumed."""
    note = None
    head = content[:2000]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path}: not readable as text. Save it as UTF-8 text or as .xlsx.") from None
        if not content.decode("utf-8", "ignore").isascii():
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8, though other text in it is. Save it as UTF-8.") from None
        # The five bytes that Windows-1252 leaves out keep their own values, so distinct names stay distinct.
        text = content.decode("latin-1").translate(
            {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
        )
        note = f"{path}: not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8."
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text or as .xlsx.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), note


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]

"""Users' text files, however they were compressed and encoded."""

import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, cast

import chardet
import zstandard

from hapscan.errors import InputError

MAX_BYTES = 1 << 30
# Among more code pages, a short file's would be a guess.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_BLOCK, _SEARCHED_BLOCKS = 1 << 20, 64
_LONGEST_LINE = 1 << 26
# zstandard does not notice a cut, so it is only for PLINK 2's files whose rows are counted.
_ZSTANDARD_ENDINGS = (".pvar.zst", ".rel.zst", ".grm.zst", ".king.zst")
_OTHER_COMPRESSIONS = {
    "zstd": rb"\x28\xb5\x2f\xfd",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
    "7-Zip": rb"7z\xbc\xaf\x27\x1c",
}
_QUOTED_WORD = re.compile(r'(?<!\S)"([^"\s]+)"(?!\S)')


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: the compressed data is cut short or damaged. Copy the file again.")


def _refuse_other_compression(path: Path, head: bytes) -> None:
    for name, magic in _OTHER_COMPRESSIONS.items():
        if re.match(magic, head):
            raise InputError(f"{path}: compressed with {name}, which is not read. Unpack it; gzip is read.")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """A file's content, unpacked if it is compressed. A failure to read it becomes a message."""
    try:
        with path.open("rb") as raw:
            if path.name.endswith(_ZSTANDARD_ENDINGS):
                yield io.BufferedReader(zstandard.open(raw))
            else:
                _refuse_other_compression(path, raw.peek(10))
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Paths are relative to the working directory.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zstandard.ZstdError):
        raise _damaged(path) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def encoding_of(content: bytes) -> str:
    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)["encoding"] or "utf-8"
    # Files pasted together may spell one name in two encodings. As UTF-8, they are refused where they clash.
    return "utf-8-sig" if found.endswith("1252") and not content.decode(errors="ignore").isascii() else found


def _telling_block(path: Path) -> bytes:
    """The first that is not all ASCII, which reads alike in UTF-8 and Windows-1252."""
    with opened(path) as stream:
        blocks = islice(iter(lambda: stream.read(_BLOCK), b""), _SEARCHED_BLOCKS)
        return next((block for block in blocks if not block.isascii() or b"\0" in block), b"")


def lines(path: Path, errors: str = "strict") -> Iterator[str]:
    """With plain line ends, and in Unicode's composed form, so that names match those of other files."""
    encoding, number = encoding_of(_telling_block(path)), 0
    with opened(path) as stream:
        text = io.TextIOWrapper(stream, encoding, errors)
        try:
            while line := text.readline(_LONGEST_LINE):
                if "\0" in line or len(line) == _LONGEST_LINE:
                    raise InputError(f"{path}: not a text file. Save it as UTF-8 text or as .xlsx.")
                number += 1
                yield unicodedata.normalize("NFC", line.rstrip("\x1a"))
        except UnicodeDecodeError as error:
            number += error.object.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {number}: not UTF-8 text. Save the file as UTF-8.") from None


def unquoted(line: str) -> str:
    """Of a format that has no quotes, though R's write.table adds them unless told not to."""
    return _QUOTED_WORD.sub(r"\1", line) if '"' in line else line


def read_text(path: Path) -> str:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of 1 GB. Keep only the columns and rows that you need.")
    return "".join(lines(path))


def first_bytes(path: Path, count: int = 100) -> bytes:
    with opened(path) as stream:
        return stream.read(count)


def estimate_lines(path: Path) -> int:
    """From how much of the file its opening lines take."""
    with path.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        try:
            opening = stream.read(1 << 24)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise _damaged(path) from None
        return round(max(opening.count(b"\n"), opening.count(b"\r")) * path.stat().st_size / max(raw.tell(), 1))


def encoding_notes(path: Path) -> list[str]:
    note = f"{path}: not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8."
    return [note] if encoding_of(_telling_block(path)).endswith("1252") else []

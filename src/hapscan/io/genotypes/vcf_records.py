"""The header and the raw records of a VCF or BCF. A file is shared among jobs by byte range, with no index."""

import math
import re
import struct
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from hapscan.errors import InputError
from hapscan.io import bgzf
from hapscan.io.genotypes.variants import Site
from hapscan.io.positions import MOST_DIGITS, read_position
from hapscan.io.samples import Samples
from hapscan.io.text import encoding_of

_MAX_HEADER = 1 << 28
_QUOTED = re.compile(rb'"(?:[^"\\]|\\.)*"')
_CALLS_PER_PART = 1e9
# Each part of a BCF must unpack all before it, to find where its records begin.
_MOST_PARTS = {"vcf": 64, "bcf": 4}
_BATCH_BYTES = 1 << 24


class Line(NamedTuple):
    site: Site
    fields: bytes  # FORMAT
    columns: bytes  # the samples', ending in a newline


_Record = TypeVar("_Record", bytes, Line)


@dataclass(frozen=True)
class Header:
    path: Path
    compression: bgzf.Compression
    is_bcf: bool
    content: bytes
    end: int  # the place in the file of the block in which the header ends
    samples: Samples

    @property
    def declared_fields(self) -> set[bytes]:
        """The IDs of the FORMAT lines, whose keys may come in any order."""
        lines = (_QUOTED.sub(b"", line) for line in re.findall(rb"(?m)^##FORMAT=(<.*)", self.content))
        return {found[1] for line in lines if (found := re.search(rb"[<,]\s*ID=([^,>\s]+)", line))}


def _header_length(content: bytearray, searched: int) -> int:
    """0 until all of it has been read."""
    if content.startswith(b"BCF\x02"):
        length = 9 + int.from_bytes(content[5:9], "little")
        return length if len(content) >= length else 0
    line = content.rfind(b"\n", 0, searched + 1)
    while line >= 0:
        end = content.find(b"\n", line + 1)
        if end >= 0 and content[line + 1 : line + 3].strip() not in (b"##", b""):
            return end + 1
        line = end
    return 0


def read_header(path: Path) -> Header:
    compression = bgzf.compression_of(path)
    content, length, offset = bytearray(), 0, 0
    for offset, block in bgzf.blocks(path, compression):  # noqa: B007
        searched = max(content.rfind(b"\n"), block.find(b"\n") if not content else 0)
        content += block
        if len(content) > 20 and not content.removeprefix(b"\xef\xbb\xbf").startswith((b"##", b"BCF\x02")):
            break
        if (length := _header_length(content, searched)) or len(content) > _MAX_HEADER:
            break
    header = bytes(content[: length or None])
    if not header.removeprefix(b"\xef\xbb\xbf").startswith((b"##fileformat=VCF", b"BCF\x02")):
        raise InputError(
            f"{path}: does not start with ##fileformat=VCF. Give a VCF in UTF-8, plain or from gzip or bgzip."
        )
    last = header.rstrip(b"\0\r\n\t ").rpartition(b"\n")[2]
    names = unicodedata.normalize("NFC", last.decode(encoding_of(last), "replace")).split("\t")
    if names[0] != "#CHROM":
        raise InputError(f"{path}: the header does not end in a tab-separated #CHROM line. Export the file again.")
    if len(names) < 10:
        raise InputError(f"{path}: has no samples; the #CHROM line names none. Give a file with genotypes.")
    return Header(path, compression, header.startswith(b"BCF"), header, offset, Samples(str(path), names[9:]))


def estimate_records(header: Header) -> int:
    """From the length of the opening records."""
    size = header.path.stat().st_size
    count = unpacked = 0
    for record in records(header):
        count, unpacked = count + 1, unpacked + len(record)
        if unpacked > 1 << 22:
            break
    else:
        return count
    seen = -len(header.content)
    for offset, block in bgzf.blocks(header.path, header.compression):
        if seen >= unpacked:
            return round(count * seen / unpacked * (size - header.end) / max(offset - header.end, 1))
        seen += len(block)
    return count


def opening_fields(header: Header) -> set[bytes]:
    """The FORMAT keys of the opening records, which a text file need not declare."""
    if header.is_bcf:
        return header.declared_fields
    fields: set[bytes] = set()
    size = 0
    for record in records(header):
        if len(cells := record.split(b"\t", 9)) == 10:
            fields.update(cells[8].split(b":"))
        size += len(record)
        if size > 1 << 20:
            break
    return fields


def count_parts(header: Header, n_records: int) -> int:
    if header.compression == "gzip":
        return 1
    work = n_records * (len(header.samples) + 2000)
    wanted = max(math.ceil(work / _CALLS_PER_PART), 2 if work > _CALLS_PER_PART / 10 else 1)
    return min(wanted, _MOST_PARTS["bcf" if header.is_bcf else "vcf"])


def _after_header(header: Header) -> Iterator[tuple[int, bytes]]:
    left = len(header.content)
    for offset, block in bgzf.blocks(header.path, header.compression):
        if left < len(block):
            yield offset, block[left:]
        left = max(left - len(block), 0)


def _lines(header: Header, start: int, stop: float) -> Iterator[bytes]:
    """A part leaves its first line, whole or not, to the part before, which reads on to the end of it."""
    pieces: list[bytes] = []
    owned = start == 0
    for offset, block in bgzf.blocks(header.path, header.compression, start) if start else _after_header(header):
        begin = 0
        while end := block.find(b"\n", begin) + 1:
            if owned:
                yield b"".join([*pieces, block[begin:end]])
            if offset >= stop:
                return
            pieces, begin, owned = [], end, True
        pieces.append(block[begin:])
    if owned and any(pieces):
        yield b"".join(pieces)


def _bcf_records(header: Header, start: int, stop: float) -> Iterator[bytes]:
    """A record belongs to the part in which it ends."""
    pending = bytearray()
    for offset, block in _after_header(header):
        if offset >= stop:
            return
        pending += block
        while len(pending) >= 8 and len(pending) >= (length := 8 + sum(struct.unpack_from("<II", pending))):
            if offset >= start:
                yield bytes(pending[:length])
            del pending[:length]
    if pending:
        raise InputError(f"{header.path}: truncated in its last record. Copy the file again.")


def records(header: Header, part: int = 0, n_parts: int = 1) -> Iterator[bytes]:
    length = header.path.stat().st_size - header.end
    start, stop = (header.end + 1 + length * k // n_parts for k in (part, part + 1))
    return (_bcf_records if header.is_bcf else _lines)(
        header, start * (part > 0), stop if part + 1 < n_parts else math.inf
    )


def _position(header: Header, cells: list[bytes]) -> int:
    if cells[1].isdigit() and len(cells[1]) <= MOST_DIGITS:
        return int(cells[1])
    chromosome, text, name = (cell.decode(errors="replace") for cell in cells[:3])
    return read_position(text, f"{header.path}, record {name[:60]} of chromosome {chromosome[:60]}")


def _is_cut_short(fields: bytes, columns: bytes) -> bool:
    """A last line may simply lack its newline. It was cut if its last column has less form than the one before."""
    columns = without_leading_marks(columns)
    shapes = [re.sub(rb"[0-9.]+", b"0", column.replace(b"|", b"/")) for column in columns.split(b"\t")[-2:]]
    return b"DS" in fields or (shapes[0].startswith(shapes[-1]) and shapes[0] != shapes[-1])


def _split(header: Header, line: bytes, previous: Site | None) -> Line:
    cells = line.split(b"\t", 9)
    if len(cells) < 10 or not cells[0] or line.startswith(b"#"):
        raise InputError(
            f"{header.path}: the line {f'after record {previous} ' if previous else ''}that starts "
            f"{line[:40].decode(errors='replace')!r} is not a whole VCF record. Repair the file, or copy it again."
        )
    position = _position(header, cells)
    site, columns = Site(cells[0], position, cells[2], cells[3], cells[4], cells[6], b"0", cells[7]), cells[9]
    if not columns.endswith(b"\n") and _is_cut_short(cells[8], columns):
        raise InputError(f"{header.path}, record {site}: the file is truncated here, with no line end. Copy it again.")
    if columns[-1:] != b"\n" or columns[-2:-1] in b"\r\t ":
        columns = columns.rstrip() + b"\n"
    return Line(site, cells[8], columns)


def split_lines(header: Header, lines: Iterable[bytes]) -> Iterator[Line]:
    site = None
    for text in lines:
        if not text.isspace():
            line = _split(header, text, site)
            site = line.site
            yield line


def batches(header: Header, given: Iterable[_Record], most_bytes: int = _BATCH_BYTES) -> Iterator[list[_Record]]:
    """cyvcf2 parses a header for each batch, so those of a file with a long header are larger."""
    batch: list[_Record] = []
    size = 0
    for record in given:
        batch.append(record)
        size += 500 + len(record.columns if isinstance(record, Line) else record)
        if size > most_bytes + most_bytes * len(header.content) // 800_000:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def without_leading_marks(columns: bytes) -> bytes:
    """VCF 4.4 may mark the phase of the first allele too, as in |0|1. In a diploid the second mark settles both."""
    return columns.lstrip(b"|/").replace(b"\t|", b"\t").replace(b"\t/", b"\t")


def require_all_columns(header: Header, site: Site, columns: bytes) -> None:
    if (found := columns.count(b"\t") + 1) != len(header.samples):
        raise InputError(
            f"{header.path}, record {site}: {found:,} sample columns, but the header names {len(header.samples):,}. "
            "The file is truncated or damaged; copy it again."
        )

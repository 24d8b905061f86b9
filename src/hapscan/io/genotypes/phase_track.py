"""Phased calls from a PGEN file. pgenlib reads genotypes ten times faster than it reads their phase.

So where all of a variant's heterozygotes are phased, their phase is taken straight from its record, as PLINK 2's
specification of the format lays it out. Every other record goes through pgenlib, and a test holds the two alike.
"""

import struct
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hapscan.arrays import Bools, Bytes, Calls, Ints
from hapscan.haplotypes.bits import SLACK, places_of_ones
from hapscan.haplotypes.calls import HET, MISSING, REF_ALT
from hapscan.jit import kernel

# The magic number and storage mode, the counts of variants and of samples, and the layout of the index.
_HEADER, _STANDARD_MODE = struct.Struct("<2xBIIB"), 0x10
_BLOCK_VARIANTS = 1 << 16
# Of a record's type. Its lowest three bits say how the genotypes are held, and the others which tracks follow them.
_TWO_BITS_EACH, _ONE_BIT_EACH = 0, 1
_MULTI_ALLELIC, _PHASED, _DOSAGES = 0x08, 0x10, 0x60
_GROUP = 64  # entries of a list of exceptions


@kernel
def _past_exceptions(record: Bytes, place: int, n_samples: int) -> int:
    """The end of a list of samples and their genotypes, which starts at `place`. Its numbers have 7 bits to a byte."""
    count, shift, goes_on = 0, 0, True
    while goes_on and place < len(record):
        count, goes_on = count | (record[place] & 0x7F) << shift, record[place] >= 0x80
        place, shift = place + 1, shift + 7
    if count == 0:
        return place
    n_groups, sample_bytes = (count + _GROUP - 1) // _GROUP, 1
    while n_samples >> 8 * sample_bytes:
        sample_bytes += 1
    # Each group's first sample, the sizes of all groups but the last, and the genotypes; then steps between samples.
    place += n_groups * sample_bytes + n_groups - 1 + (count + 3) // 4
    n_steps = count - n_groups
    while n_steps > 0 and place < len(record):
        n_steps -= record[place] < 0x80
        place += 1
    return place


@kernel
def _add_phase(record: Bytes, kind: int, calls: Calls) -> bool:
    """To all the file's samples' calls. Returns False, and adds none, unless the record has the usual form."""
    n_samples, genotypes = len(calls), kind & 7
    start = (n_samples + 3) // 4
    if genotypes != _TWO_BITS_EACH:
        start = _past_exceptions(record, (1 + (n_samples + 7) // 8) * (genotypes == _ONE_BIT_EACH), n_samples)
    is_heterozygous = np.empty(n_samples, np.uint8)
    for sample in range(n_samples):
        is_heterozygous[sample] = calls[sample] == HET
    samples = places_of_ones(is_heterozygous, np.empty(n_samples + SLACK, np.uint32))
    # The first bit is set if some are unphased. If not, each has one bit, which is set for ALT before REF.
    end = start + 1 + len(samples) // 8
    if end > len(record) or (end < len(record) and not kind & _DOSAGES) or record[start] & 1:
        return False
    track = record[start:end]
    for bit in range(np.uint64(1), np.uint64(len(samples) + 1)):
        calls[samples[bit - np.uint64(1)]] = REF_ALT + (track[bit >> np.uint64(3)] >> (bit & np.uint64(7)) & 1)
    return True


@kernel
def _from_alleles(alleles: Ints, phased: Bools, calls: Calls) -> None:
    for i in range(len(calls)):
        first, count = alleles[2 * i], alleles[2 * i] + alleles[2 * i + 1]
        calls[i] = MISSING if count < 0 else REF_ALT + first if (count == HET) & phased[i] else count


@kernel
def _pick(calls: Calls, samples: Ints, out: Calls) -> None:
    for place in range(len(samples)):
        out[place] = calls[samples[place]]
    # In a loop of its own, this is vectorised.
    for place in range(len(samples)):
        out[place] = MISSING if out[place] < 0 else out[place]


def _little_endian(content: bytes, width: int) -> Ints:
    return np.frombuffer(content, np.uint8).reshape(-1, width) @ 256 ** np.arange(width)


def _index(file: BinaryIO, block: int) -> tuple[Bytes, Ints] | None:
    """A block of variants' types of record, and where those start and end. None in the format's rarer forms."""
    file.seek(0)
    mode, n_variants, _, layout = _HEADER.unpack(file.read(_HEADER.size))
    if mode != _STANDARD_MODE or layout & 0x0C != 0x04:  # Only types of a whole byte can tell of phase.
        return None
    length_bytes, allele_bytes, has_flags = (layout & 3) + 1, layout >> 4 & 3, layout >> 6 == 3
    n_blocks, count = -(-n_variants // _BLOCK_VARIANTS), min(n_variants - block * _BLOCK_VARIANTS, _BLOCK_VARIANTS)
    first = _little_endian(file.read(8 * n_blocks), 8)[block]
    file.seek(block * (_BLOCK_VARIANTS * (1 + length_bytes + allele_bytes) + has_flags * _BLOCK_VARIANTS // 8), 1)
    kinds = np.frombuffer(file.read(count), np.uint8)
    lengths = _little_endian(file.read(count * length_bytes), length_bytes)
    return kinds, first + np.append(0, lengths.cumsum())


def read_by_pgenlib(reader: Any, row: int, calls: Calls) -> None:
    alleles, phased = np.empty(2 * len(calls), np.int32), np.empty(len(calls), bool)
    reader.read_alleles_and_phasepresent(row, alleles, phased)
    _from_alleles(alleles, phased, calls)


class PhaseReader:
    """`reader` is pgenlib's, for all the file's samples. It has checked the header and the index as it opened them."""

    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader
        self._index = lru_cache(2)(self._read_index)

    def _read_index(self, block: int) -> tuple[Bytes, Ints] | None:
        with self._path.open("rb") as file:
            return _index(file, block)

    def _read_quickly(self, file: BinaryIO, row: int, calls: Calls) -> bool:
        block, place = divmod(row, _BLOCK_VARIANTS)
        if (index := self._index(block)) is None or (kind := int(index[0][place])) & _MULTI_ALLELIC:
            return False
        self._reader.read(row, calls)
        if not kind & _PHASED:
            return True
        start, end = index[1][place : place + 2].tolist()
        file.seek(start)
        return _add_phase(np.frombuffer(file.read(end - start), np.uint8), kind, calls)

    def read(self, rows: Ints, samples: Ints, out: Calls) -> None:
        """Into (rows, samples) `out`."""
        everyone, samples = np.empty(self._reader.get_raw_sample_ct(), np.int8), samples.astype(np.uint32)
        with self._path.open("rb") as file:
            for row, calls in zip(rows.tolist(), out, strict=True):
                if not self._read_quickly(file, row, everyone):
                    read_by_pgenlib(self._reader, row, everyone)
                _pick(everyone, samples, calls)

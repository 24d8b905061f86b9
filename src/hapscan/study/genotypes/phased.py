"""The phased genotypes: each block's alleles as compressed bits, and reading them for a trait's samples.

Samples are stored in order of ID, each with its two chromosomes side by side. Blocks are phased apart, so each keeps
its edges, and the reader joins them.
"""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import zstandard

from hapscan.arrays import Bools, Bytes, Ints
from hapscan.haplotypes.bits import gather_pairs
from hapscan.haplotypes.phasing.ligation import Edges, block_swaps
from hapscan.io.atomic import read_json
from hapscan.io.records import Record
from hapscan.io.samples import Samples, match
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import ChunkLayout, read_chunk_plan, read_phase_job
from hapscan.study.genotypes.store import Store

# Consecutive variants of one part within one block, from the variant `address` and the block's `row` on.
_STRETCH = np.dtype([("address", "i8"), ("block", "i8"), ("row", "i8")])


class Phased(Record):
    """What one phasing job did."""

    calls: dict[str, int]  # given, estimated, filled and unknown
    seconds: float


def _packed(alleles: Bytes) -> Bytes:
    n_snps, n_samples, _ = alleles.shape
    return np.packbits(alleles.reshape(n_snps, 2 * n_samples), axis=1, bitorder="little")


def write_block(stem: Path, alleles: Bytes, edges: Edges) -> None:
    """`alleles` is (SNPs, samples, 2), without the flanks."""
    stem.with_suffix(".zst").write_bytes(zstandard.compress(_packed(alleles).tobytes(), 1))
    saved = edges._replace(head=_packed(edges.head), tail=_packed(edges.tail))
    np.savez(stem.with_suffix(".npz"), **saved._asdict())


def write_unknown(stem: Path, unknown: Bools) -> None:
    """(SNPs, samples): the calls that were filled on no evidence. Most blocks have none, and no such file."""
    stem.with_suffix(".unknown").write_bytes(zstandard.compress(np.packbits(unknown, axis=1).tobytes(), 1))


def _read_edges(stem: Path) -> Edges:
    with np.load(stem.with_suffix(".npz")) as arrays:
        saved = Edges(**arrays)
    n_samples = len(saved.first_link)
    head, tail = (
        np.unpackbits(bits, axis=1, count=2 * n_samples, bitorder="little").reshape(len(bits), n_samples, 2)
        for bits in (saved.head, saved.tail)
    )
    return saved._replace(head=head, tail=tail)


def _address(part: Ints | int, variant: Ints | int) -> Ints:
    """One number for a place in the store."""
    return (np.asarray(part, np.int64) << 32) | variant


class PhasedGenome:
    """The phased blocks of the whole store, or of one chunk. SNPs are then named by their places among its parts.

    A sample's two chromosomes are numbered from the first block of their chromosome, whatever SNPs are read.
    """

    def __init__(self, store: Store, samples: Samples, chunk: ChunkLayout | None = None) -> None:
        jobs, parts = (chunk.phase_jobs, chunk.parts) if chunk else (read_chunk_plan(store).phase_jobs, store.parts)
        self.stems: list[Path] = []
        self._chains: list[int] = []  # for each block, the first of the unbroken row of blocks that it is in
        number, stretches = {part: k for k, part in enumerate(parts)}, []
        next_variant = None
        for job in jobs:
            folder = store.path(paths.PHASED, key=store.keys["phase"], job=job).parent
            for index, block in enumerate(read_phase_job(store, job).pieces):
                row = 0
                for part, start, stop in block.own:
                    if part in number:
                        stretches.append((_address(number[part], start), len(self.stems), row))
                    row += stop - start
                self._chains.append(self._chains[-1] if block.own[0][:2] == next_variant else len(self.stems))
                next_variant = block.after[0][:2] if block.after else None
                self.stems.append(folder / str(index))
        self.stretches = np.sort(np.array(stretches, _STRETCH), order="address")
        stored = Samples(**read_json(self.stems[0].with_name("samples.json")))
        self.n_stored, self.samples = len(stored), match(samples, stored)
        self.bits = lru_cache(3)(self._read_bits)
        self.unknown_bits = lru_cache(3)(self._read_unknown_bits)
        self.columns, self._swaps = lru_cache(4)(self._columns), cache(self._read_swaps)

    def _read_bits(self, block: int) -> Bytes:
        content = zstandard.decompress(self.stems[block].with_suffix(".zst").read_bytes())
        return np.frombuffer(content, np.uint8).reshape(-1, (2 * self.n_stored + 7) // 8)

    def _read_unknown_bits(self, block: int) -> Bytes | None:
        path = self.stems[block].with_suffix(".unknown")
        if not path.exists():
            return None
        return np.frombuffer(zstandard.decompress(path.read_bytes()), np.uint8).reshape(-1, (self.n_stored + 7) // 8)

    def _read_swaps(self, first: int) -> list[Bytes]:
        """For each block of the chain that starts at this one, a bit for each sample whose two are swapped."""
        stems = self.stems[first : bisect_right(self._chains, first)]
        return [np.packbits(swapped[self.samples]) for swapped in block_swaps(map(_read_edges, stems))]

    def _columns(self, block: int) -> Ints:
        """The bit of this block that holds each wanted chromosome."""
        first = self._chains[block]
        own = 2 * self.samples + np.unpackbits(self._swaps(first)[block - first], count=len(self.samples))
        return np.column_stack([own, own ^ 1]).ravel()


class PhasedRun:
    """Some SNPs of one chromosome, in order. The trait's sample i has the chromosomes 2i and 2i + 1."""

    def __init__(self, genome: PhasedGenome, snps: np.ndarray) -> None:
        addresses = _address(snps["part"], snps["variant"])
        stretches = genome.stretches[np.searchsorted(genome.stretches["address"], addresses, "right") - 1]
        self.genome, self.n_snps, self.n_chromosomes = genome, len(snps), 2 * len(genome.samples)
        self.blocks, self.rows = stretches["block"], stretches["row"] + addresses - stretches["address"]

    def _pieces(self, snps: slice) -> Iterator[tuple[slice, Bytes, Ints, Ints]]:
        """For each block: its share of those SNPs, its bits, their rows there, and the chromosomes' columns."""
        blocks, rows = self.blocks[snps], self.rows[snps]
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(blocks)) + 1), len(blocks)]):
            block = int(blocks[start])
            yield slice(start, stop), self.genome.bits(block), rows[start:stop], self.genome.columns(block)

    def alleles(self, snps: slice = slice(None)) -> Bytes:
        """(SNPs, chromosomes), 1 for ALT."""
        alleles = np.empty((len(self.rows[snps]), self.n_chromosomes), np.uint8)
        for share, bits, rows, columns in self._pieces(snps):
            gather_pairs(bits[rows], columns[0::2].astype(np.uint32), alleles[share])
        return alleles

    def alleles_on(self, chromosomes: Ints) -> Bytes:
        """(SNPs, those chromosomes)."""
        alleles = np.empty((len(self.rows), len(chromosomes)), np.uint8)
        for share, bits, rows, columns in self._pieces(slice(None)):
            places = columns[chromosomes]
            alleles[share] = (bits[rows].take(places >> 3, axis=1) >> (places & 7).astype(np.uint8)) & 1
        return alleles

    def _unknown_bits(self, snps: slice) -> Iterator[tuple[slice, Bytes]]:
        for share, _, rows, _ in self._pieces(snps):
            if (bits := self.genome.unknown_bits(int(self.blocks[snps][share.start]))) is not None:
                yield share, bits[rows]

    def unknown(self, snps: slice = slice(None)) -> Bools | None:
        """(SNPs, samples): where the alleles rest on no call. None if nowhere."""
        pieces = [(share, bits) for share, bits in self._unknown_bits(snps) if bits.any()]
        if not pieces:
            return None
        unknown = np.zeros((len(self.rows[snps]), len(self.genome.samples)), bool)
        for share, bits in pieces:
            unknown[share] = np.unpackbits(bits, axis=1).take(self.genome.samples, axis=1)
        return unknown

    def unknown_samples(self, snps: slice = slice(None)) -> Bools:
        """Those of whom it cannot be told which haplotype of these SNPs they carry."""
        is_unknown = np.zeros(len(self.genome.samples), bool)
        for _, bits in self._unknown_bits(snps):
            is_unknown |= np.unpackbits(np.bitwise_or.reduce(bits, axis=0))[self.genome.samples] > 0
        return is_unknown

    def haplotype_on(self, chromosome: int, snps: slice) -> Bytes:
        """One chromosome's alleles."""
        haplotype = np.empty(len(self.rows[snps]), np.uint8)
        for share, bits, rows, columns in self._pieces(snps):
            byte, bit = divmod(int(columns[chromosome]), 8)
            haplotype[share] = (bits[rows, byte] >> bit) & 1
        return haplotype

    def carries(self, haplotype: Bytes, snps: slice = slice(None)) -> Bools:
        """Whether each chromosome is known to have these alleles at all those SNPs."""
        carries = ~self.unknown_samples(snps).repeat(2)
        for share, bits, rows, columns in self._pieces(snps):
            wanted = np.where(haplotype[share], np.uint8(0xFF), np.uint8(0))
            differs = np.bitwise_or.reduce(bits[rows] ^ wanted[:, None], axis=0)
            carries &= np.unpackbits(differs, bitorder="little")[columns] == 0
        return carries

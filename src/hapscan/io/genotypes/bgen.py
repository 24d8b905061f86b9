"""BGEN files, phased or not, through the `bgen` library. The first allele is taken as REF."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.errors import InputError
from hapscan.haplotypes.calls import HET, MISSING, REF_ALT
from hapscan.io.genotypes.bgen_samples import listed_samples, require_same_order, sample_file
from hapscan.io.genotypes.decoded import Decoded, by_allele, hard_calls
from hapscan.io.genotypes.format import GenotypeFormat, Overview, Share
from hapscan.io.genotypes.opening import Glimpse, read_opening
from hapscan.io.genotypes.stretches import SiteCopies, Stretches
from hapscan.io.genotypes.variants import Site, VariantWriter
from hapscan.io.genotypes.writer import GenotypeWriter
from hapscan.io.samples import Samples

_CALLS_PER_PART = 1e9
_MOST_PARTS = 64
_CHROMOSOME_IN_NAME = re.compile(r"(?i)(?:chr|_c)(\d{1,2}|XY|X|Y|MT)(?![a-z\d])")
_NO_NAME = ("", ".", "NA", "---")
# What the library turns its C++ errors into.
_READ_ERRORS = (ValueError, RuntimeError, IndexError, OverflowError, MemoryError)
# Positions are unsigned, but the library returns them with a sign.
_POSITIONS = 1 << 32
# In BGEN 1.1, what a sample's probabilities lack of 1 is the probability that it has no call.
_LEAST_TOTAL = 0.9


@contextmanager
def _unlogged() -> Iterator[None]:
    """The library logs to the root logger. Python would give that a handler, which then repeats Snakemake's log."""
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from bgen import BgenReader

    with path.open("rb") as file:
        if file.read(20)[16:] not in (b"bgen", bytes(4)):
            raise InputError(f"{path}: does not start as a BGEN file does. Copy it again, and do not compress it.")
    try:
        with _unlogged():
            reader = BgenReader(str(path), delay_parsing=True)
        with reader:
            yield reader
    except _READ_ERRORS as error:
        raise InputError(f"{path}: truncated or damaged ({error}). Copy the file again.") from None


def _own_ids(reader: Any) -> list[str]:
    return [unicodedata.normalize("NFC", name) for name in reader.samples] if reader.header.has_sample_ids else []


def companions(path: Path) -> list[Path]:
    with _opened(path) as reader:
        listing = sample_file(path, _own_ids(reader))
    return [listing] if listing else []


def read_samples(path: Path) -> Samples:
    with _opened(path) as reader:
        n_samples, own = reader.header.nsamples, Samples(str(path), _own_ids(reader))
    listing = sample_file(path, own.iids)
    if listing is None:
        return own
    samples = listed_samples(listing)
    if len(samples) != n_samples:
        raise InputError(
            f"{path}: holds {n_samples:,} samples, but {listing} lists {len(samples):,}. Give its own list."
        )
    if len(set(own.iids)) > 1:
        require_same_order(own, samples)
    return samples


def _chromosome_of_name(path: Path) -> str:
    """UK Biobank's haplotype files leave the chromosome blank."""
    if found := _CHROMOSOME_IN_NAME.search(path.name):
        return found[1]
    raise InputError(f"{path}: its variants name no chromosome. Put it in the name of the file, as in chr22.bgen.")


def _site(path: Path, variant: Any) -> Site:
    chromosome = _chromosome_of_name(path) if variant.chrom in _NO_NAME else variant.chrom
    name = next((name for name in (variant.rsid, variant.varid) if name not in _NO_NAME), ".")
    ref, *alts = variant.alleles
    position = variant.pos % _POSITIONS
    return Site(chromosome.encode(), position, name.encode(), ref.encode(), ",".join(alts).encode() or b".")


def _probabilities(variant: Any) -> tuple[Floats, int]:
    """Those of each sample add up to 1, or are NaN. Also the number of samples that were made so."""
    probabilities: Floats = variant.probabilities
    if variant.layout != 1:
        return probabilities, 0
    totals = probabilities.sum(axis=1, keepdims=True)
    is_low = totals < _LEAST_TOTAL
    return probabilities / np.where(is_low, np.nan, totals), int((is_low & (totals > 0)).sum())


def _of_allele(probabilities: Floats, ploidy: Ints, is_phased: bool, alt: int, n_alleles: int) -> Decoded:
    """One ALT against all the other alleles."""
    is_haploid = ploidy == 1
    # A haploid's probabilities come first in either layout.
    first = second = probabilities[:, alt].astype(float)
    if ploidy.max() == 1:
        dosages, heterozygous = 2 * first, np.zeros(len(first))
    elif is_phased:
        second = np.where(is_haploid, first, probabilities[:, n_alleles + alt])
        dosages, heterozygous = first + second, first * (1 - second) + second * (1 - first)
    else:
        # The genotypes stand as in a VCF: 0/0, 0/1, 1/1, 0/2, 1/2, 2/2.
        copies = np.array([(low == alt) + (high == alt) for high in range(n_alleles) for low in range(high + 1)])
        heterozygous = probabilities[:, copies == 1].sum(axis=1, dtype=float)
        dosages = np.where(is_haploid, 2 * first, heterozygous + 2 * probabilities[:, copies.argmax()])
    dosages = np.where(ploidy == 0, np.nan, dosages.clip(0, 2))
    calls = hard_calls(dosages)
    # A dosage of 1 may also be a toss-up between the homozygotes.
    calls[(calls == HET) & (is_haploid | (heterozygous < 0.499))] = MISSING
    if is_phased:
        is_ordered = (calls == HET) & (np.abs(first - second) >= 0.8)
        calls[is_ordered] = REF_ALT + (first > second)[is_ordered]
    return Decoded(calls, haploid_calls=int((is_haploid & (calls != MISSING)).sum()), dosages=dosages)


def _decode(path: Path, site: Site, variant: Any) -> list[Decoded] | str:
    """The calls of each ALT, or the reason that there are none."""
    try:
        ploidy = variant.ploidy
        if not 1 <= ploidy.max() <= 2:
            return "polyploid" if ploidy.max() else "no_genotypes"
        probabilities, n_low = _probabilities(variant)
    except _READ_ERRORS as error:
        raise InputError(f"{path}, variant {site}: truncated or damaged ({error}). Copy the file again.") from None
    n_alleles = site.n_alts + 1
    decoded = (_of_allele(probabilities, ploidy, variant.is_phased, alt, n_alleles) for alt in range(1, n_alleles))
    return [replace(each, doubts={"low_probability": n_low}) for each in decoded]


def _variants(path: Path, reader: Any, start: int = 0, stop: int | None = None) -> Iterator[tuple[Site, Any]]:
    """It steps over those before `start` without unpacking them. No index is used, so none can be stale."""
    count = reader.header.nvariants
    for number, variant in enumerate(islice(reader, start, count if stop is None else stop), start + 1):
        if number == count and variant.next_variant_offset != path.stat().st_size:
            raise InputError(
                f"{path}: truncated, or goes on past the {count:,} variants of its header. "
                "Copy it again; BGEN files are joined with `cat-bgen`."
            )
        yield _site(path, variant), variant


def _glimpses(path: Path, reader: Any) -> Iterator[Glimpse]:
    for whole, variant in _variants(path, reader):
        for site, decoded in by_allele(whole, whole.skip_reason() or _decode(path, whole, variant)):
            if isinstance(decoded, Decoded):
                yield Glimpse(site, phased_calls=decoded.calls if variant.is_phased else None)
            else:
                yield Glimpse(
                    site, decoded, None, np.flatnonzero(variant.ploidy > 2) if decoded == "polyploid" else None
                )


def overview(path: Path) -> Overview:
    samples, warnings = read_samples(path), []
    with _opened(path) as reader:
        n_variants = reader.header.nvariants
        if any(variant.chrom in _NO_NAME for variant in islice(reader, 1)):
            chromosome = _chromosome_of_name(path)
            warnings.append(f"{path}: its variants name no chromosome, so {chromosome} was taken from its name.")
    with _opened(path) as reader, _unlogged():
        opening = read_opening(path, _glimpses(path, reader), len(samples))
    work = n_variants * (len(samples) + 2000)
    n_parts = min(math.ceil(work / _CALLS_PER_PART) or 1, _MOST_PARTS)
    return Overview(samples, n_variants, n_parts, True, tuple(warnings), opening)


def ingest(path: Path, folder: Path, share: Share) -> dict[str, Any]:
    with _opened(path) as reader:
        header = reader.header
        variants, genotypes = VariantWriter(path), GenotypeWriter(folder, header.nsamples, has_dosages=True)
        start, stop = (header.nvariants * k // share.n_parts for k in (share.part, share.part + 1))
        for whole, variant in _variants(path, reader, start, stop):
            if share.takes(whole):
                for site, decoded in by_allele(whole, whole.skip_reason() or _decode(path, whole, variant)):
                    genotypes.add_variant(variants, site, decoded)
                share.on_variant()
    return variants.write(folder) | genotypes.close()


def within(path: Path, stretches: Stretches, samples: Ints) -> Iterator[SiteCopies]:
    with _opened(path) as reader:
        for site, variant in _variants(path, reader):
            if stretches.holds(site.chromosome, site.position):
                decoded = _decode(path, site, variant) if site.alt != b"." else "no_alternate_allele"
                dosages = None if isinstance(decoded, str) else np.array([each.dosages for each in decoded])[:, samples]
                yield SiteCopies(site, dosages)


FORMAT = GenotypeFormat(
    name="BGEN",
    recognises=lambda path: path.suffix.lower() == ".bgen",
    read_samples=read_samples,
    overview=overview,
    ingest=ingest,
    within=within,
    companions=companions,
    implied_endings=(".bgen",),
    side_endings=(".sample", ".bgi"),
)

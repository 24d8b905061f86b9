"""PLINK's .bed and .pgen file sets. Their genotypes are read in place; only the variant table is stored."""

import os
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pgenlib

from hapscan.arrays import Calls, Floats, Ints
from hapscan.errors import InputError
from hapscan.io.genotypes.decoded import Decoded, calls_of_allele
from hapscan.io.genotypes.format import GenotypeFormat, Overview, Share
from hapscan.io.genotypes.opening import Glimpse, read_opening
from hapscan.io.genotypes.stretches import SiteCopies, Stretches, copies_from_alleles
from hapscan.io.genotypes.variants import Site, VariantWriter
from hapscan.io.genotypes.writer import GenotypeWriter
from hapscan.io.positions import MOST_DIGITS, read_position
from hapscan.io.samples import Samples
from hapscan.io.text import first_bytes, lines, unquoted

_FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX"]
_ID_COLUMNS = ("FID", "IID", "SID", "PAT", "MAT")
_INDEXED_MODES = (b"\x20", b"\x21")
# `check` counts the lines of a variant list up to this size, which takes about a second.
_QUICKLY_COUNTED_BYTES = 1 << 25


def _companion(path: Path, suffixes: tuple[str, ...]) -> Path:
    for suffix in suffixes:
        if (other := path.with_name(path.stem + suffix)).is_file():
            return other
    raise InputError(f"{path}: its {path.stem}{suffixes[0]} is missing. Keep the files of a set in one folder.")


def variant_file(path: Path) -> Path:
    return _companion(path, (".bim",) if path.suffix == ".bed" else (".pvar", ".pvar.zst", ".bim"))


def sample_file(path: Path) -> Path:
    return _companion(path, (".fam",) if path.suffix == ".bed" else (".psam", ".fam"))


def _index_files(path: Path) -> list[Path]:
    """A .pgen may keep its header in a file of its own."""
    with path.open("rb") as file:
        if file.read(3)[2:] not in _INDEXED_MODES:
            return []
    return [_companion(path, (".pgen.pgi",))]


def sample_columns(listing: Path) -> dict[str, list[str]]:
    """Of a .fam or .psam: those that name the samples and their parents."""
    header: list[str] = []
    rows: list[list[str]] = []
    for number, line in enumerate(lines(listing), 1):
        cells = unquoted(line).split()
        if not cells or (not rows and cells[0].startswith("#")):
            header = [name.removeprefix("#") for name in cells] if cells[:1] in (["#FID"], ["#IID"]) else header
            continue
        # PLINK 2 passes over the fields that a header does not name. Without one, they betray a space in an ID.
        width = len(header) or max(len(rows[0] if rows else cells), len(_FAM_COLUMNS))
        if len(cells) < width or (len(cells) > width and not header):
            raise InputError(f"{listing}, line {number}: {len(cells)} fields, not {width}. IDs cannot hold spaces.")
        if cells[0].count('"') == 1:
            raise InputError(f"{listing}, line {number}: a quoted field has spaces. IDs cannot hold spaces.")
        rows.append(cells)
    header = header or _FAM_COLUMNS
    if not rows or "IID" not in header:
        raise InputError(f"{listing}: lists no samples. Export the files again.")
    return {name: [cells[k] for cells in rows] for k, name in enumerate(header) if name in _ID_COLUMNS}


def read_samples(path: Path) -> Samples:
    listing = sample_file(path)
    columns = sample_columns(listing)
    return Samples(str(listing), columns["IID"], columns.get("FID"), columns.get("SID"))


def open_reader(path: Path, n_samples: int, **options: Any) -> Any:
    try:
        return pgenlib.PgenReader(os.fsencode(path), raw_sample_ct=n_samples, **options)
    except RuntimeError as error:
        raise InputError(
            f"{path}: truncated, damaged, or not the file that its sample and variant lists describe "
            f"({str(error).strip()}). Export the files again."
        ) from None


def count_variants(path: Path, n_samples: int) -> int:
    with path.open("rb") as file:
        head = file.read(11)
    if head[:2] != b"\x6c\x1b" or head[2:3] == b"\0":
        raise InputError(f"{path}: not a SNP-major PLINK genotype file. Write one with `plink2 --make-pgen`.")
    if head[2] == 1:
        return int(open_reader(path, n_samples).get_variant_ct())
    for index in _index_files(path):
        head = first_bytes(index, 11)
    if (listed := int.from_bytes(head[7:], "little")) != n_samples:
        raise InputError(f"{path}: holds {listed:,} samples, but {sample_file(path)} lists {n_samples:,}. Export both.")
    return int.from_bytes(head[3:7], "little")


def _variant_cells(line: bytes, width: int) -> list[bytes]:
    """Tabs, where they give the right number of cells, keep an ID with a space in one piece."""
    cells = line.split()
    if len(cells) > width > 0 and line.rstrip().count(b"\t") + 1 == width:
        return [cell.strip() for cell in line.rstrip().split(b"\t")]
    return cells


def _sites(path: Path) -> Iterator[Site]:
    # Of Site's fields after the chromosome. -1 stands for an absent column.
    columns: list[int] = []
    width, has_header, first_width = 0, False, 0
    for number, line in enumerate(lines(path), 1):
        cells = _variant_cells(unquoted(line).encode(), width)
        if not cells or (cells[0].startswith(b"#") and cells[0] != b"#CHROM"):
            continue
        try:
            width = width or len(cells)
            if cells[0] == b"#CHROM":
                columns = [cells.index(name) for name in (b"POS", b"ID", b"REF", b"ALT")]
                columns += [cells.index(name) if name in cells else -1 for name in (b"FILTER", b"CM", b"INFO")]
                has_header = True
                continue
            # A header need not name all the fields, but a line with more than the others has its alleles elsewhere.
            own_width = max(len(cells), width) if has_header else len(cells)
            if own_width != (first_width := first_width or own_width):
                raise InputError(
                    f"{path}, line {number}: {len(cells)} fields, but the first line has {first_width}. "
                    "IDs cannot hold spaces."
                )
            # A .bim has its reference allele last, and may lack the map distance.
            columns = columns or ([2, 1, 4, 3, -1, -1] if len(cells) == 5 else [3, 1, 5, 4, -1, 2])
            position, *texts = [cells[k] if k >= 0 else b"." for k in columns]
            is_plain = position.isdigit() and len(position) <= MOST_DIGITS
            at = int(position) if is_plain else read_position(position.decode(), f"{path}, line {number}")
            yield Site(cells[0], at, *texts)
        except (IndexError, ValueError):
            raise InputError(
                f"{path}, line {number}: not a chromosome, ID, position and two alleles. Export the files again."
            ) from None


def _require_as_many(path: Path, n_samples: int, n_listed: int) -> None:
    if (held := count_variants(path, n_samples)) != n_listed:
        raise InputError(
            f"{path}: holds {held:,} variants, but {variant_file(path)} lists {n_listed:,}. "
            "One is truncated or from another set; export the files again."
        )


def _require_last(path: Path, reader: Any) -> None:
    try:
        reader.read(reader.get_variant_ct() - 1, np.empty(reader.get_raw_sample_ct(), np.int8))
    except RuntimeError:
        raise InputError(f"{path}: truncated; its last variant cannot be read. Copy the file again.") from None


def _allele_offsets(path: Path, n_samples: int, n_alts: array) -> Ints | None:
    """Where each listed variant's alleles start among all, which pgenlib needs if any has over two."""
    _require_as_many(path, n_samples, len(n_alts))
    counts = np.frombuffer(n_alts, np.uint32)
    return (
        np.append(0, (1 + counts).cumsum()).astype(np.uintp) if path.suffix == ".pgen" and (counts > 1).any() else None
    )


def _skip_reason(path: Path, site: Site) -> str | None:
    """A .bed cannot tell several ALTs apart."""
    return site.skip_reason() or ("multi_allelic" if site.n_alts > 1 and path.suffix == ".bed" else None)


def _calls_of(path: Path, reader: Any, row: int, alt: int) -> Calls:
    n_samples = reader.get_raw_sample_ct()
    alleles, is_phased = np.empty(2 * n_samples, np.int32), np.empty(n_samples, bool)
    try:
        reader.read_alleles_and_phasepresent(row, alleles, is_phased)
    except RuntimeError:
        raise InputError(f"{path}: damaged at its variant number {row + 1:,}. Copy it again.") from None
    return calls_of_allele(alleles[0::2], alleles[1::2], is_phased, alt)


def ingest(path: Path, folder: Path, share: Share) -> dict[str, Any]:
    """Only the calls of a site with several ALTs are stored, split by allele, once the whole list has been read."""
    listing, n_samples = variant_file(path), len(read_samples(path))
    n_held, variants = count_variants(path, n_samples), VariantWriter(listing)
    n_alts, to_split = array("I"), array("q")  # of the latter, a row and the number of an ALT in turn
    for row, site in enumerate(_sites(listing)):
        n_alts.append(site.n_alts)
        if reason := _skip_reason(path, site):
            variants.skip(site, reason)
        elif n_alts[-1] == 1:
            variants.add(site, row)
        elif share.takes(site):
            for alt, allele in enumerate(site.by_allele(), 1):
                if reason := allele.skip_reason():
                    variants.skip(allele, reason)
                else:
                    variants.add(allele, n_held + len(to_split) // 2)
                    to_split.extend((row, alt))
    if (offsets := _allele_offsets(path, n_samples, n_alts)) is not None:
        np.save(folder / "alleles.npy", offsets)
    reader, genotypes = (
        open_reader(path, n_samples, allele_idx_offsets=offsets),
        GenotypeWriter(folder, n_samples, False),
    )
    _require_last(path, reader)
    for row, alt in zip(to_split[0::2], to_split[1::2], strict=True):
        genotypes.add(Decoded(_calls_of(path, reader, row, alt)))
    found = {"phased": bool(reader.hardcall_phase_present()), "n_in_place": n_held}
    return variants.write(folder) | genotypes.close() | found


def _copies(reader: Any, row: int, n_alts: int, n_samples: int) -> Floats:
    if n_alts > 1:
        alleles = np.empty(2 * n_samples, np.int32)
        reader.read_alleles(row, alleles)
        return copies_from_alleles(alleles.reshape(-1, 2), n_alts)
    dosages = np.empty(n_samples)
    reader.read_dosages(row, dosages)
    return np.where(dosages < 0, np.nan, dosages)[None]


def within(path: Path, stretches: Stretches, samples: Ints) -> Iterator[SiteCopies]:
    wanted, n_alts = {}, array("I")
    for row, site in enumerate(_sites(variant_file(path))):
        n_alts.append(site.n_alts)
        if stretches.holds(site.chromosome, site.position):
            wanted[row] = site
    n_samples = len(read_samples(path))
    offsets = _allele_offsets(path, n_samples, n_alts)
    reader = open_reader(path, n_samples, sample_subset=samples.astype(np.uint32), allele_idx_offsets=offsets)
    for row, site in wanted.items():
        try:
            can_read = site.n_alts == 1 or offsets is not None
            yield SiteCopies(site, _copies(reader, row, site.n_alts, len(samples)) if can_read else None)
        except RuntimeError:
            raise InputError(f"{path}: damaged at the variant {site}. Copy it again.") from None


def _glimpses(path: Path, n_samples: int) -> Iterator[Glimpse]:
    listing = variant_file(path)
    # pgenlib cannot open a file with several ALTs at a site before the whole list is read. The run tries that one.
    with suppress(RuntimeError):
        _require_last(path, pgenlib.PgenReader(os.fsencode(path), raw_sample_ct=n_samples))
    if listing.stat().st_size <= _QUICKLY_COUNTED_BYTES and listing.suffix != ".zst":
        _require_as_many(path, n_samples, sum(unquoted(line).lstrip()[:1] not in "#" for line in lines(listing)))
    for site in _sites(listing):
        yield from (Glimpse(each, _skip_reason(path, site) or each.skip_reason()) for each in site.by_allele())


def overview(path: Path) -> Overview:
    samples = read_samples(path)
    n_variants = count_variants(path, len(samples))
    opening = read_opening(variant_file(path), _glimpses(path, len(samples)) if n_variants else [], calls_read=0)
    return Overview(samples, n_variants, 1, None if path.suffix == ".pgen" else False, opening=opening)


FORMAT = GenotypeFormat(
    name="PLINK's .bed or .pgen",
    recognises=lambda path: path.suffix in (".bed", ".pgen"),
    read_samples=read_samples,
    overview=overview,
    ingest=ingest,
    within=within,
    companions=lambda path: [variant_file(path), sample_file(path), *_index_files(path)],
    implied_endings=(".pgen", ".bed"),
    side_endings=(".bim", ".fam", ".pvar", ".psam", ".zst", ".pgi"),
    in_place=True,
)

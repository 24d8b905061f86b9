"""The table of a store part's usable variants, and the count of those that were skipped."""

import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hapscan.arrays import Bytes, Ints
from hapscan.errors import InputError
from hapscan.io.chromosomes import chromosome_key, is_unplaced

# A variant's ID, REF and ALT stand in text.npy between the offsets id, ref, alt and end.
ROW = np.dtype([(name, np.int64) for name in ("row", "position", "failed_filter", "id", "ref", "alt", "end")])
_SYMBOLIC = re.compile(rb"[<>\[\]*]|^\.|\.$")

# What a gVCF lists last in ALT, for any allele not yet seen.
_ANY_ALLELE = (b"<NON_REF>", b"<*>")
# Structural variants that take up a stretch of the reference.
_SPANNING = (b"<DEL", b"<DUP", b"<INV", b"<CN")
# A record may stand less than this many bases out of order, as those of overlapping RAD loci and realigned indels do.
MOST_DISORDER = 1000

HOW_TO_SORT = "Sort it with `bcftools sort` or `plink2 --sort-vars`."


class Site(NamedTuple):
    chromosome: bytes
    position: int
    id: bytes
    ref: bytes
    alt: bytes
    filter: bytes = b"."
    centimorgans: bytes = b"0"
    info: bytes = b"."

    def __str__(self) -> str:
        return f"{self.chromosome.decode(errors='replace')[:60]}:{self.position}"

    def failed_filter(self) -> bool:
        """Minimac writes remarks beside a pass, as in PASS;GENOTYPED."""
        return self.filter not in (b".", b"PASS") and b"PASS" not in self.filter.upper().strip().split(b";")

    @property
    def n_alts(self) -> int:
        return self.alt.count(b",") + 1

    def by_allele(self) -> list["Site"]:
        """One for each ALT, as `bcftools norm -m-` splits a record."""
        return [self._replace(alt=alt) for alt in self.alt.split(b",")] if b"," in self.alt else [self]

    def skip_reason(self) -> str | None:
        """Of a site with several ALTs, only a reason to skip them all."""
        if self.position <= 0 or is_unplaced(self.chromosome):
            return "unplaced"
        if self.alt.endswith(_ANY_ALLELE):
            return "gvcf"
        if b"," in self.alt:
            return None
        if self.alt in (b".", b"0"):
            return "no_alternate_allele"
        return "symbolic" if _SYMBOLIC.search(self.alt) else None

    def ends(self) -> list[int]:
        """For each ALT, the last base of the reference that it changes. INFO gives that of a symbolic allele."""
        alts = self.alt.split(b",")
        ends = [self.position + len(self.ref) - 1] * len(alts)
        for place in (place for place, alt in enumerate(alts) if alt.startswith(_SPANNING)):
            info = dict(entry.partition(b"=")[::2] for entry in self.info.split(b";"))
            lengths = info.get(b"SVLEN", b"").replace(b"-", b"").split(b",")
            length, end = lengths[place] if len(lengths) == len(alts) else b"", info.get(b"END", b"")
            # One END serves all the alleles, so it is only the longest's.
            if length.isdigit() and (len(alts) > 1 or not end.isdigit()):
                ends[place] = self.position + int(length)
            elif end.isdigit():
                ends[place] = max(int(end), ends[place])
        return ends


class UnsortedError(InputError):
    """Records are too far out of order to be scanned."""


def unsorted(path: Path | str, place: str, previous: str, remedy: str = HOW_TO_SORT) -> UnsortedError:
    return UnsortedError(f"{path}: not sorted; {place} comes after {previous}. {remedy}")


def spread(start: int, stop: int, most: int) -> Ints:
    """At most so many of start:stop, evenly."""
    return np.unique(np.linspace(start, stop - 1, most).round().astype(np.int64))


def _key(site: Site) -> str:
    return chromosome_key(site.chromosome.decode(errors="replace"))


def _is_further_on_the_map(site: Site, previous: Site) -> bool:
    try:
        return float(site.centimorgans) > float(previous.centimorgans)
    except ValueError:
        return False


class VariantWriter:
    def __init__(self, source: Path, how_to_sort: str = HOW_TO_SORT) -> None:
        self.source, self.how_to_sort = source, how_to_sort
        self._skipped: defaultdict[bytes, Counter[str]] = defaultdict(Counter)
        self.count = 0
        self._reordered: Counter[str] = Counter()
        self._furthest = 0  # position on this chromosome
        self._rows = array("q")
        self._text = bytearray()
        self._starts: dict[str, tuple[str, int]] = {}
        self._last = Site(b"", 0, b"", b"", b"")

    def skip(self, site: Site, reason: str) -> None:
        self._skipped[site.chromosome][reason] += 1

    def add(self, site: Site, row: int) -> None:
        if site.chromosome != self._last.chromosome and _key(site) != _key(self._last):
            name = unicodedata.normalize("NFKC", site.chromosome.decode(errors="replace"))
            if chromosome_key(name) in self._starts:
                raise unsorted(self.source, str(site), str(self._last), self.how_to_sort)
            self._starts[chromosome_key(name)] = (name, self.count)
            self._furthest = 0
        elif site.position < self._last.position:
            # A PLINK file may be sorted by its genetic map, which here and there disagrees with the assembly.
            is_by_map = _is_further_on_the_map(site, self._last)
            if not is_by_map and self._furthest - site.position >= MOST_DISORDER:
                raise unsorted(self.source, str(site), str(self._last), self.how_to_sort)
            self._reordered["by_map" if is_by_map else "nearby"] += 1
        if site.position > self._furthest:
            self._furthest = site.position
        name_of = site.id if site.id != b"." else b"%b:%d:%b:%b" % (site.chromosome, site.position, site.ref, site.alt)
        start = len(self._text)
        self._text += name_of + site.ref + site.alt
        ref, end = start + len(name_of), len(self._text)
        self._rows.extend((row, site.position, site.failed_filter(), start, ref, ref + len(site.ref), end))
        self._last, self.count = site, self.count + 1

    def write(self, folder: Path) -> dict[str, Any]:
        rows = np.frombuffer(self._rows, ROW)
        stops = [*(start for _, start in self._starts.values()), self.count][1:]
        chromosomes = [
            {"name": name, "start": start, "stop": stop}
            for (name, start), stop in zip(self._starts.values(), stops, strict=False)
        ]
        for (_, start), stop in zip(self._starts.values(), stops if self._reordered else [], strict=False):
            rows[start:stop] = rows[start:stop][np.argsort(rows["position"][start:stop], kind="stable")]
        np.save(folder / "variants.npy", rows)
        np.save(folder / "text.npy", np.frombuffer(self._text, np.uint8))
        skipped = {name.decode(errors="replace"): by_reason for name, by_reason in self._skipped.items()}
        counts = {
            "skipped": sum(skipped.values(), Counter[str]()),
            "skipped_by_chromosome": skipped,
            "reordered": self._reordered,
        }
        return {"source": self.source.name, "chromosomes": chromosomes} | counts


class Variants:
    """Mapped, not loaded, so that a job's memory does not grow with the file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def table(self) -> np.ndarray:
        return np.asarray(np.load(self.folder / "variants.npy", mmap_mode="r"))

    @cached_property
    def text(self) -> Bytes:
        return np.asarray(np.load(self.folder / "text.npy", mmap_mode="r"))

    def strings(self, indices: Ints, field: str = "id") -> list[str]:
        rows, text = self.table[indices], self.text.data
        after = {"id": "ref", "ref": "alt", "alt": "end"}[field]
        return [
            str(text[a:b], "utf-8", "replace") for a, b in zip(rows[field].tolist(), rows[after].tolist(), strict=True)
        ]

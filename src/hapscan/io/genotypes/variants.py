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

HOW_TO_SORT = "Sort it with `bcftools sort` or `plink2 --sort-vars`."


class Site(NamedTuple):
    chromosome: bytes
    position: int
    id: bytes
    ref: bytes
    alt: bytes
    filter: bytes = b"."
    centimorgans: bytes = b"0"

    def __str__(self) -> str:
        return f"{self.chromosome.decode(errors='replace')[:60]}:{self.position}"

    def failed_filter(self) -> bool:
        """Minimac writes remarks beside a pass, as in PASS;GENOTYPED."""
        return self.filter not in (b".", b"PASS") and b"PASS" not in self.filter.upper().split(b";")

    def skip_reason(self) -> str | None:
        if self.position <= 0 or is_unplaced(self.chromosome):
            return "unplaced"
        if b"," in self.alt:
            return "multi_allelic"
        if self.alt in (b".", b"0"):
            return "no_alternate_allele"
        return "symbolic" if _SYMBOLIC.search(self.alt) else None


def unsorted(path: Path | str, place: str, previous: str, remedy: str = HOW_TO_SORT) -> InputError:
    return InputError(f"{path}: not sorted; {place} comes after {previous}. {remedy}")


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
        self.reordered = 0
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
        elif site.position < self._last.position:
            # A PLINK file may be sorted by its genetic map, which here and there disagrees with the assembly.
            if not _is_further_on_the_map(site, self._last):
                raise unsorted(self.source, str(site), str(self._last), self.how_to_sort)
            self.reordered += 1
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
        for (_, start), stop in zip(self._starts.values(), stops if self.reordered else [], strict=False):
            rows[start:stop].sort(order=["position", "row"])
        np.save(folder / "variants.npy", rows)
        np.save(folder / "text.npy", np.frombuffer(self._text, np.uint8))
        skipped = {name.decode(errors="replace"): by_reason for name, by_reason in self._skipped.items()}
        counts = {
            "skipped": sum(skipped.values(), Counter[str]()),
            "skipped_by_chromosome": skipped,
            "reordered": self.reordered,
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

"""What a genotype format must provide. The table of formats is in files.py."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hapscan.arrays import Ints
from hapscan.io.chromosomes import Interval, chromosome_key
from hapscan.io.genotypes.opening import Opening
from hapscan.io.genotypes.stretches import SiteCopies, Stretches
from hapscan.io.genotypes.variants import Site
from hapscan.io.samples import Samples


@dataclass(frozen=True)
class Overview:
    """What can be learnt of a file without a full pass."""

    samples: Samples
    n_variants: int  # an estimate, where the file does not say
    n_parts: int  # ingest jobs
    has_dosages: bool | None  # None where only a full pass could tell
    warnings: tuple[str, ...] = ()
    opening: Opening = field(default_factory=Opening)


@dataclass(frozen=True)
class Share:
    """The variants that one ingest takes: a part of the file, or an interval."""

    part: int = 0
    n_parts: int = 1
    only: Interval | None = None
    on_variant: Callable[[], None] = lambda: None  # for a format that is slow to read

    def takes(self, site: Site) -> bool:
        """As far as the interval goes."""
        return self.only is None or (
            self.only.start <= site.position <= self.only.end
            and chromosome_key(site.chromosome.decode(errors="replace")) == self.only.chromosome
        )


@dataclass(frozen=True)
class GenotypeFormat:
    name: str
    recognises: Callable[[Path], bool]
    read_samples: Callable[[Path], Samples]
    overview: Callable[[Path], Overview]
    # Writes a share of the file into a folder of the store, and returns the facts for its part.json.
    ingest: Callable[[Path, Path, Share], dict[str, Any]]
    # Every record in some stretches, for these of its samples, which are in order.
    within: Callable[[Path, Stretches, Ints], Iterator[SiteCopies]]
    # The other files that it needs.
    companions: Callable[[Path], list[Path]] = lambda path: []
    # Endings that a user may leave off the name, and those of files beside it that a glob passes over.
    implied_endings: tuple[str, ...] = ()
    side_endings: tuple[str, ...] = ()
    # Whether the calls stay in the user's file, so that little more than the whole file's variant table is stored.
    in_place: bool = False

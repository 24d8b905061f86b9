"""The copies of a haplotype that the user names, in all of a study's samples."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from hapscan.arrays import Bytes, Floats
from hapscan.errors import InputError, examples
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS, MISSING
from hapscan.haplotypes.likeliest import expected_copies
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.results.haplotype_table import spelled
from hapscan.io.results.region import Region
from hapscan.io.samples import match
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.chunk_plan import read_chunk_plan, read_phase_job
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun, samples_to_phase
from hapscan.study.genotypes.variant_qc import VariantQc, open_genome, segment_places
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.plan import Plan, TraitPlan
from hapscan.study.regions.stored import read_region_arrays, read_regions
from hapscan.study.stage import is_current

# A haplotype by its chromosome, its positions and its alleles.
_Spelling = tuple[str, tuple[int, ...], tuple[str, ...]]
_NAME = re.compile(r"(?P<chromosome>.+):\d+-\d+:.+")


def _listed(positions: str | Iterable[int | str], alleles: str | Iterable[str]) -> list[tuple[str, str]]:
    """Each SNP with its allele. Texts are read as the result tables write them."""
    if not isinstance(positions, Iterable) or not isinstance(alleles, Iterable):
        raise InputError("Give the positions as a list, and the alleles as a list or a text such as 'ACG'.")
    snps = positions.split("|") if isinstance(positions, str) else [str(each).removesuffix(".0") for each in positions]
    if isinstance(alleles, str) and (len(snps) == 1 or re.search(r"[|_]", alleles)):
        alleles = re.split(r"[|_]", alleles)
    letters = [str(allele) for allele in alleles]
    if not snps or len(snps) != len(letters):
        raise InputError(f"A haplotype needs an allele for each position, and here are {len(letters)} for {len(snps)}.")
    return list(zip(snps, letters, strict=True))


class StudyGenotypes:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._samples = plan, samples_to_phase(plan)
        self._genome = open_genome(plan, self._samples)
        self._runs = {chromosome_key(run.chromosome): run for run in layout.chromosomes(plan)}
        self._made: dict[int, str] = {}  # the chromosome of each series so far, by a hash of its values

    def chromosome_named(self, name: str) -> str:
        """As the study spells it."""
        if chromosome_key(name) not in self._runs:
            names = [run.chromosome for run in self._runs.values()]
            raise InputError(f"The genotypes have no chromosome '{name}'. They have {examples(names, 30)}.")
        return self._runs[chromosome_key(name)].chromosome

    def chromosome_of(self, column: pd.Series) -> str | None:
        """Of a series from `copies`, if it has kept either its name or its values."""
        if (named := _NAME.fullmatch(str(column.name))) and chromosome_key(named["chromosome"]) in self._runs:
            return self.chromosome_named(named["chromosome"])
        return self._made.get(hash(column.to_numpy(float, na_value=np.nan).tobytes()))

    def _find(self, chromosome: str, wanted: list[tuple[str, str]]) -> tuple[np.ndarray, Bytes]:
        """The SNPs' places in the store, in order along the chromosome, and their alleles with 1 for ALT."""
        genome = self._genome
        snps = segment_places(self._runs[chromosome_key(chromosome)].segments, self._plan.parts)
        snps = snps[VariantQc(genome, len(self._samples), self._plan.config.qc).listed_out(snps) == 0]
        positions, names = genome.table(snps)["position"], [name for name, _ in wanted]
        ids = None if all(name.isdecimal() for name in names) else np.array(genome.strings(snps))
        found: dict[int, int] = {}
        for place, (name, allele) in enumerate(wanted):
            rows = np.flatnonzero(positions == int(name) if name.isdecimal() else ids == name)
            if not len(rows):
                raise InputError(f"Chromosome {chromosome} has no SNP {name}, or the filters left it out.")
            if len(rows) == names.count(name):
                rows = rows[[names[:place].count(name)]]
            both = list(zip(*(genome.strings(snps[rows], field) for field in ("ref", "alt")), strict=True))
            fits = [
                (int(row), k)
                for row, own in zip(rows, both, strict=True)
                for k in (0, 1)
                if own[k].upper() == allele.upper()
            ]
            if len(fits) != 1:
                remedy = "Name one of those." if not fits else "Give the ID of the one that you mean."
                held = " and ".join(map("/".join, both))
                raise InputError(f"{chromosome}:{name} has {held}, so '{allele}' names {len(fits)} alleles. {remedy}")
            found.update(fits)
        if len(found) < len(wanted):
            raise InputError("A SNP is named twice. Give each once.")
        return snps[sorted(found)], np.array([found[row] for row in sorted(found)], np.uint8)

    @cached_property
    def _phased(self) -> tuple[PhasedGenome | None, list[tuple[int, int, int]]]:
        """Also the stretches that it holds, each as a part and a range of its variants."""
        plan = self._plan
        if not plan.config.scan.haplotypes:
            return None, []
        jobs, number = read_chunk_plan(plan).phase_jobs, {part: k for k, part in enumerate(plan.parts)}
        segments = [segment for job in jobs for piece in read_phase_job(plan, job).pieces for segment in piece.own]
        stretches = [(number[part], start, stop) for part, start, stop in segments]
        return PhasedGenome(plan, jobs, self._samples, plan.parts), stretches

    def _counted(self, snps: np.ndarray, alleles: Bytes) -> Floats:
        """On the run's phased chromosomes, or else as expected by an EM."""
        phased, stretches = self._phased
        part, start, stop = np.reshape(stretches, (-1, 3)).T[:, :, None]
        if (
            phased
            and ((part == snps["part"]) & (start <= snps["variant"]) & (snps["variant"] < stop)).any(axis=0).all()
        ):
            run = PhasedRun(phased, snps)
            return np.where(run.unknown_samples(), np.nan, copies_of(run.carries(alleles)))
        if len(snps) > MAX_WINDOW_SNPS:
            raise InputError(
                f"The run did not phase these SNPs, so a haplotype may have up to {MAX_WINDOW_SNPS} of them. "
                "Scan them with `scan.haplotypes: true`."
            )
        calls = self._genome.calls(snps, self._plan.config.scan.use_phase)
        phasing = phase_samples(calls)
        index = np.flatnonzero(phasing.haplotypes == sum(int(allele) << j for j, allele in enumerate(alleles)))
        copies = expected_copies(phasing, index[0]) if len(index) else 0.0
        return np.where((calls == MISSING).all(axis=0), np.nan, copies)

    @cached_property
    def _leads_of_windows(self) -> dict[_Spelling, tuple[TraitPlan, Region]]:
        """The run took their copies from the window's own EM. Of traits that share one, the first stands."""
        leads = {}
        for trait in reversed(self._plan.traits):
            for region in read_regions(self._plan, trait).regions if is_current(self._plan, trait, "regions") else []:
                if not region.led_by_haplotype:
                    snps, carried = region.lead_haplotype.snps, region.lead_haplotype.alleles
                    alleles = tuple(snp.alleles[allele] for snp, allele in zip(snps, carried, strict=True))
                    leads[region.chrom, tuple(snp.position for snp in snps), alleles] = trait, region
        return leads

    def copies(self, chromosome: str, positions: str | Iterable[int | str], alleles: str | Iterable[str]) -> pd.Series:
        chromosome = self.chromosome_named(chromosome)
        snps, carried = self._find(chromosome, _listed(positions, alleles))
        copies, places = self._counted(snps, carried), tuple(self._genome.table(snps)["position"].tolist())
        letters = tuple(
            np.where(carried, self._genome.strings(snps, "alt"), self._genome.strings(snps, "ref")).tolist()
        )
        if lead := self._leads_of_windows.get((chromosome, places, letters)):
            rows = match(FittedTrait(self._plan, lead[0]).samples, self._samples)
            copies[rows] = read_region_arrays(self._plan, *lead).copies
        self._made[hash(copies.tobytes())] = chromosome
        name = f"{chromosome}:{places[0]}-{places[-1]}:{spelled(letters)}"
        return pd.Series(copies, pd.Index(self._samples.names(), name="IID"), name=name)

"""The copies of a haplotype that the user names, in all of a study's samples."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from hapscan.arrays import Bytes, Floats, Ints
from hapscan.errors import InputError, examples
from hapscan.haplotypes.calls import MAX_WINDOW_SNPS, MISSING
from hapscan.haplotypes.likeliest import expected_copies
from hapscan.haplotypes.region_em import phase_samples
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.results.haplotype_table import spelled
from hapscan.io.results.region import Region
from hapscan.io.samples import match
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.regions import read_regions
from hapscan.runner.stored.stage import is_current
from hapscan.runner.stored.traits import fitted_trait, read_genotypes
from hapscan.scan.every_haplotype.signals import copies_of
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.chunk_plan import read_chunk_plan, read_phase_job
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.samples import stored_samples
from hapscan.study.genotypes.variant_qc import VariantQc, open_genome, segment_places

# A haplotype by its chromosome, and each position with its allele.
_Spelling = tuple[str, tuple[tuple[int, str], ...]]
_NAME = re.compile(r"(?P<chromosome>.+):\d+-\d+:.+")


def _listed(positions: str | Iterable[int | str], alleles: str | Iterable[str]) -> tuple[list[str], list[str]]:
    """The SNPs, and their alleles in capitals. Texts are read as the result tables write them."""
    if not isinstance(positions, Iterable) or not isinstance(alleles, Iterable):
        raise InputError("Give the positions as a list, and the alleles as a list or a text such as 'ACG'.")
    snps = positions.split("|") if isinstance(positions, str) else [str(each).removesuffix(".0") for each in positions]
    if isinstance(alleles, str) and (len(snps) == 1 or re.search(r"[|_]", alleles)):
        alleles = re.split(r"[|_]", alleles)
    letters = [str(allele).upper() for allele in alleles]
    if not snps or len(snps) != len(letters):
        raise InputError(f"A haplotype needs an allele for each position, and here are {len(letters)} for {len(snps)}.")
    return snps, letters


class StudyGenotypes:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._samples = plan, stored_samples(plan.store)
        self._genome = open_genome(plan.store, self._samples)
        self._runs = {chromosome_key(run.chromosome): run for run in layout.chromosomes(plan.store)}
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

    def _usable(self, chromosome: str) -> np.ndarray:
        """The places in the store of its SNPs, but for those that the filters or the user's lists leave out."""
        snps = segment_places(self._runs[chromosome_key(chromosome)].segments, self._plan.parts)
        return snps[VariantQc(self._genome, len(self._samples), self._plan.config.qc).listed_out(snps) == 0]

    def _rows_named(self, chromosome: str, snps: np.ndarray, names: list[str]) -> list[Ints]:
        """For each position or ID. The ALTs of one site have a row each."""
        positions = self._genome.table(snps)["position"]
        ids = None if all(name.isdecimal() for name in names) else np.array(self._genome.strings(snps))
        found: list[Ints] = [
            np.flatnonzero(positions == int(name) if name.isdecimal() else ids == name) for name in names
        ]
        if absent := [name for name, rows in zip(names, found, strict=True) if not len(rows)]:
            raise InputError(f"Chromosome {chromosome} has no SNP {examples(absent)}, or the filters left it out.")
        return found

    def _find(self, chromosome: str, snps: np.ndarray, names: list[str], alleles: list[str]) -> tuple[Ints, Bytes]:
        """The haplotype's rows among the `snps`, in order, and its alleles with 1 for ALT."""
        found: list[tuple[int, int]] = []
        for place, rows in enumerate(self._rows_named(chromosome, snps, names)):
            name, allele = names[place], alleles[place]
            if len(rows) == names.count(name):
                rows = rows[[names[:place].count(name)]]
            refs, alts = ([each.upper() for each in self._genome.strings(snps[rows], key)] for key in ("ref", "alt"))
            if set(refs) == {allele}:
                found += [(row, 0) for row in rows.tolist()]
            elif (refs + alts).count(allele) == 1:
                is_alt, row = divmod((refs + alts).index(allele), len(rows))
                found.append((rows[row], is_alt))
            else:
                held = " and ".join(map("/".join, zip(refs, alts, strict=True)))
                raise InputError(f"{chromosome}:{name} has {held}. Name an allele of exactly one SNP, not '{allele}'.")
        if len(dict(found)) < len(found):
            raise InputError("A SNP is named twice. Give each once.")
        rows, carried = np.transpose(sorted(found))
        return rows, carried.astype(np.uint8)

    @cached_property
    def _phased(self) -> tuple[PhasedGenome | None, list[tuple[int, int, int]]]:
        """Also the stretches that it holds, each as a part and a range of its variants."""
        plan = self._plan
        if not plan.config.scan.haplotypes:
            return None, []
        jobs, number = read_chunk_plan(plan.store).phase_jobs, {part: k for k, part in enumerate(plan.parts)}
        segments = [
            segment for job in jobs for piece in read_phase_job(plan.store, job).pieces for segment in piece.own
        ]
        stretches = [(number[part], start, stop) for part, start, stop in segments]
        return PhasedGenome(plan.store, self._samples), stretches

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
    def _leads(self) -> dict[_Spelling, tuple[TraitPlan, Region]]:
        """Of traits that share one, the first stands."""
        leads: dict[_Spelling, tuple[TraitPlan, Region]] = {}
        for trait in reversed([trait for trait in self._plan.traits if is_current(self._plan, trait, "regions")]):
            found = read_regions(self._plan, trait)
            for region in found.regions + found.further:
                own = zip(region.lead_haplotype.snps, region.lead_haplotype.alleles, strict=True)
                leads[region.chrom, tuple(sorted((snp.position, snp.alleles[k].upper()) for snp, k in own))] = (
                    trait,
                    region,
                )
        return leads

    def _as_lead(
        self, trait: TraitPlan, region: Region, names: list[str], alleles: list[str]
    ) -> tuple[np.ndarray, Bytes, Floats]:
        """As the run counted it: among the trait's own SNPs, and by its window's EM if the window leads the region."""
        scanned = read_genotypes(self._plan, trait)
        own = scanned.chromosome_rows(region.chromosome)
        rows, carried = self._find(region.chrom, scanned.snps[own], names, alleles)
        rows += own.start
        copies = self._counted(scanned.snps[rows], carried)
        for haplotype in [] if region.led_by_haplotype else scanned.window_haplotypes(rows):
            if np.array_equal(haplotype.alleles, carried):
                copies[match(fitted_trait(self._plan, trait).samples, self._samples)] = haplotype.copies
        return scanned.snps[rows], carried, copies

    def copies(self, chromosome: str, positions: str | Iterable[int | str], alleles: str | Iterable[str]) -> pd.Series:
        chromosome, (names, letters) = self.chromosome_named(chromosome), _listed(positions, alleles)
        genome, snps = self._genome, self._usable(chromosome)
        at = genome.table(snps)["position"][[rows[0] for rows in self._rows_named(chromosome, snps, names)]].tolist()
        if lead := self._leads.get((chromosome, tuple(sorted(zip(at, letters, strict=True))))):
            snps, carried, copies = self._as_lead(*lead, names, letters)
        else:
            rows, carried = self._find(chromosome, snps, names, letters)
            snps, copies = snps[rows], self._counted(snps[rows], carried)
        self._made[hash(copies.tobytes())] = chromosome
        spelling = spelled(np.where(carried, genome.strings(snps, "alt"), genome.strings(snps, "ref")).tolist())
        index = pd.Index(self._samples.names(), name="IID")
        return pd.Series(copies, index, name=f"{chromosome}:{min(at)}-{max(at)}:{spelling}")

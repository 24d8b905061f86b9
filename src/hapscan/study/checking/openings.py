"""What the first variants of the genotype files say of the run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hapscan.config.study import Config
from hapscan.errors import InputError, examples
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.genotypes.format import Overview
from hapscan.io.genotypes.opening import FAILED_FILTER, USABLE
from hapscan.io.genotypes.phase_marks import one_way_warning
from hapscan.io.genotypes.stretches import Stretches
from hapscan.study.genotypes.layout import Span, empty_intervals, require_apart, require_chosen, scan_intervals

Files = Mapping[Path, Overview]

# What such variants are, and the remedy.
_FATES = {
    "unplaced": ("have no chromosome or position", "Add a map, as with `plink --update-chr` and `--update-map`."),
    "multi_allelic": ("have more alleles than a .bed can hold", "Give the VCF or .pgen that it was made from."),
    "no_alternate_allele": ("have only one allele", "Give a file of sites that vary."),
    "symbolic": ("have a symbolic allele, such as <DEL>", "Give SNPs or indels."),
    "gvcf": ("are a gVCF's", "Call the samples' genotypes jointly first, as with GATK's GenotypeGVCFs."),
    "no_genotypes": ("have no genotypes", "Export the file with GT."),
    "no_calls": ("have no sample with a call", "Export the file again."),
    "polyploid": ("have polyploid calls", "hapscan takes only diploid and haploid samples."),
    FAILED_FILTER: ("have a FILTER other than PASS", "To use them, set `qc.pass_only: false`."),
}
# These belong to the samples or the program, so they hold for the rest of the file. Others may end at any line.
_LASTING = {"polyploid", "gvcf"}


def _has_usable(config: Config, found: Overview) -> bool:
    fates = found.opening.fates
    return not fates or bool(fates[USABLE] or (fates[FAILED_FILTER] and not config.qc.pass_only))


def _cause(path: Path, found: Overview) -> str:
    opening, n_samples = found.opening, len(found.samples)
    which = f"{'' if opening.is_whole_file else 'first '}{opening.fates.total():,}"
    counts = "; ".join(f"{count:,} {_FATES[fate][0]}" for fate, count in opening.fates.most_common())
    remedy = _FATES[opening.fates.most_common(1)[0][0]][1]
    if 0 < len(opening.polyploids) < n_samples:
        names = found.samples.subset(np.array(opening.polyploids)).names()
        remedy = (
            f"{len(names):,} of its {n_samples:,} samples are polyploid: {examples(names, 10)}. Take them out of the "
            "file itself, as with `bcftools view -S ^LIST`; `qc.remove_samples` applies only after it is read."
        )
    return f"{path}: no usable variant among its {which}: {counts}. {remedy}"


def _require_layout(config: Config, files: Files) -> None:
    spans: defaultdict[str, list[Span]] = defaultdict(list)
    for path, found in files.items():
        for name, (low, high) in found.opening.spans.items():
            spans[chromosome_key(name)].append(Span(low, high, str(path)))
    for key, own in spans.items():
        # One file may spell a chromosome in two ways.
        require_apart(key, {span.path: span for span in own}.values())
    if not spans or not all(found.opening.is_whole_file for found in files.values()):
        return
    require_chosen(config.scan, seen_chromosomes(files))
    if intervals := scan_intervals(config.scan):
        wanted = Stretches(intervals)
        if not any(wanted.meets(key, span.low, span.high) for key, own in spans.items() for span in own):
            raise empty_intervals(seen_chromosomes(files))


def require_usable(config: Config, files: Files) -> None:
    """Stop for what the run would stop for, once it had read the files."""

    def is_hopeless(found: Overview) -> bool:
        opening = found.opening
        is_lasting = 2 * sum(opening.fates[fate] for fate in _LASTING) > opening.fates.total()
        return not _has_usable(config, found) and (opening.is_whole_file or is_lasting)

    if files and all(map(is_hopeless, files.values())):
        raise InputError(*(_cause(path, found) for path, found in files.items()))
    _require_layout(config, files)


def opening_warnings(config: Config, files: Files) -> Iterator[str]:
    for path, found in files.items():
        # A sorted file starts with the variants that have no place.
        is_sorted_first = set(found.opening.fates) == {"unplaced"} and not found.opening.is_whole_file
        if not _has_usable(config, found) and not is_sorted_first:
            yield _cause(path, found)
        if found.opening.has_one_way_marks and config.scan.use_phase:
            yield one_way_warning(path.name)


def seen_chromosomes(files: Files) -> list[str]:
    """Some of the study's chromosomes, and all of a small study's."""
    return list(dict.fromkeys(name for found in files.values() for name in found.opening.spans))


def scanned_chromosomes(config: Config, files: Files) -> list[str]:
    """Those seen that the settings do not leave out."""
    names = seen_chromosomes(files)
    if config.scan.chromosomes:
        names = [name for name in names if chromosome_key(name) in map(chromosome_key, config.scan.chromosomes)]
    if intervals := scan_intervals(config.scan):
        keys = {interval.chromosome for interval in intervals}
        names = [name for name in names if chromosome_key(name) in keys]
    return names

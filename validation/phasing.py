"""Switch error of the built-in phasing, beside SHAPEIT4's, on simulated people and on the 1000 Genomes Project's."""

import os
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pysam
from cyvcf2 import VCF

from hapscan.haplotypes.calls import HET
from validation.bounds import Bound, judged
from validation.genomes import markdown_table
from validation.phased_in_memory import phase_chromosome
from validation.untyped_study import chromosome

# Debian's shapeit4-example installs these.
EXAMPLES = Path(os.environ.get("HAPSCAN_SHAPEIT4_EXAMPLES", "/usr/share/doc/shapeit4/examples/test"))
SEQUENCE_VARIANTS = 5_000
# The most that hapscan's switch error may be, as a multiple of SHAPEIT4's.
MAX_RATIO = 1.6


@dataclass(frozen=True)
class Case:
    name: str
    positions: np.ndarray
    truth: np.ndarray  # (SNPs, samples, 2)
    calls: np.ndarray
    max_error: float
    shapeit_options: tuple | None  # None where it would take too long


def switch_error(case: Case, estimate: np.ndarray) -> float:
    """The share of a sample's successive called heterozygotes whose relative phase is wrong."""
    heterozygous = (case.calls == HET).T
    samples = np.nonzero(heterozygous)[0]
    is_reversed = (estimate[..., 0] != case.truth[..., 0]).T[heterozygous]
    return np.diff(is_reversed)[np.diff(samples) == 0].mean()


def read_haplotypes(path: Path) -> tuple[np.ndarray, np.ndarray]:
    records = [(record.POS, record.genotype.array()[:, :2].astype(np.uint8)) for record in VCF(str(path))]
    positions, haplotypes = zip(*records, strict=True)
    return np.array(positions), np.array(haplotypes)


def cases() -> Iterator[Case]:
    study = chromosome(1)
    for n_samples, n_snps, max_error, options in (
        (10_000, 800, 0.004, None),
        (2_000, 400, 0.007, ()),
        (500, 800, 0.011, ()),
    ):
        truth, calls = study.haplotypes[:n_snps, :n_samples], study.unphased[:n_snps, :n_samples]
        yield Case("Simulated array", study.positions[:n_snps], truth, calls, max_error, options)

    positions, reference = read_haplotypes(EXAMPLES / "reference.vcf.gz")
    # In spite of its name, this file holds the project's phase too.
    truth = np.concatenate([reference, read_haplotypes(EXAMPLES / "unphased.vcf.gz")[1]], axis=1)
    calls = truth.sum(axis=2, dtype=np.int8)
    genetic_map = ("--map", EXAMPLES / "chr20.b37.gmap.gz")
    array = np.flatnonzero(np.abs(truth.mean(axis=(1, 2)) - 0.5) < 0.45)[::10]
    for name, rows, max_error, options in (
        ("1000 Genomes, every tenth common SNP", array, 0.05, genetic_map),
        ("1000 Genomes, all variants", slice(SEQUENCE_VARIANTS), 0.02, (*genetic_map, "--sequencing")),
    ):
        yield Case(name, positions[rows], truth[rows], calls[rows], max_error, options)


def write_unphased(path: Path, case: Case) -> str:
    genotypes = np.array(["0/0", "0/1", "1/1", "./."])
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=20>", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Call">']
    lines.append("\t".join(columns + [f"S{k}" for k in range(case.calls.shape[1])]))
    for position, row in zip(case.positions, case.calls, strict=True):
        lines.append("\t".join(["20", str(position), ".", "A", "C", ".", ".", ".", "GT", *genotypes[row]]))
    path.write_text("\n".join(lines) + "\n")
    return pysam.tabix_index(str(path), preset="vcf")


def shapeit(case: Case) -> tuple[float, float]:
    """Its switch error and CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        source, result = write_unphased(Path(folder, "unphased.vcf"), case), Path(folder, "phased.bcf")
        command = ["shapeit4", "--input", source, "--region", "20", "--output", result, *case.shapeit_options]
        began = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(command, check=True, capture_output=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - began
        return switch_error(case, read_haplotypes(result)[1]), seconds


def compare(case: Case) -> tuple[list[str], list[Bound]]:
    phase_chromosome(case.calls[:100])  # Compiles the kernels.
    began = time.process_time()
    estimate = phase_chromosome(case.calls)
    seconds = time.process_time() - began
    error = switch_error(case, estimate)
    label = f"{case.name}, {case.calls.shape[1]:,} samples"
    bounds = [Bound(f"the switch error in percent ({label})", 100 * error, high=100 * case.max_error)]
    row = [case.name, f"{case.calls.shape[1]:,}", f"{len(case.calls):,}", f"{error:.2%}", f"{seconds:.1f}"]
    if case.shapeit_options is None:
        return [*row, "not run", ""], bounds
    peer_error, peer_seconds = shapeit(case)
    bounds.append(Bound(f"its ratio to SHAPEIT4's ({label})", error / peer_error, high=MAX_RATIO))
    return [*row, f"{peer_error:.2%}", f"{peer_seconds:.0f}"], bounds


def run() -> str:
    if not shutil.which("shapeit4") or not EXAMPLES.is_dir():
        raise FileNotFoundError("This needs Debian's shapeit4 and shapeit4-example, or HAPSCAN_SHAPEIT4_EXAMPLES.")
    header = ["Data", "Samples", "Variants", "hapscan", "CPU seconds", "SHAPEIT4", "CPU seconds"]
    rows, bounds = zip(*map(compare, cases()), strict=True)
    text = (
        "## Phasing\n\n"
        "Switch error: the share of successive heterozygotes whose relative phase is wrong. The simulated people are "
        "the untyped-cause study's; their wrong alleles make false heterozygotes, which no program can phase. The "
        "1000 Genomes samples (chromosome 20, from 1 Mb) are those shipped with SHAPEIT4 (Delaneau et al. 2019), and "
        "their reference phase is the project's own estimate. SHAPEIT4 ran with its defaults and no reference panel; "
        "for the real samples it had the genetic map, and `--sequencing` for all variants.\n\n"
    )
    return judged(text + markdown_table(header, rows), [bound for own in bounds for bound in own])

"""The best alternative to our scan: infer a genealogy with Threads, and test every branch of it.

Threads and arg-needle-lib are installed into an environment of their own, and run as other programs. They get what no
real study has: the true phase, no missing call, and the true genetic map and population history.
"""

import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numba
import numpy as np
import tskit
from scipy import stats

from validation import untyped_study
from validation.pgen import write_pgen

PACKAGES = ("threads-arg==0.2.1", "arg-needle-lib==1.1.3")
MIN_COPIES = 20
_EXACT_FROM = 30  # a chi-square well short of any threshold
_EXPORT = """
import sys, time, numpy, arg_needle_lib as lib
arg = lib.deserialize_arg("inferred.argn")
arg.populate_children_and_roots()
lib.arg_to_tskit(arg).dump("inferred.trees")
if len(sys.argv) == 1:
    sys.exit()
trait, began = numpy.load("trait.npy").tolist(), time.process_time()
best = lib.association_diploid_all(arg, trait, [True] * len(trait), "tests", min_maf=float(sys.argv[1]), max_only=True)
print(best, time.process_time() - began, arg.offset)
"""


@dataclass(frozen=True)
class Branches:
    """Of one chromosome's genealogy."""

    positions: np.ndarray  # (trees, 2): where each starts and ends
    mlog10p: np.ndarray  # (trees, traits) of the best branch
    seconds: np.ndarray  # to infer it, and for the library's own test of one trait
    chi_squares: np.ndarray  # of the first trait's best branch: by that test, and by ours


@cache
def _programs() -> Path:
    folder = untyped_study.WORK / "genealogy_peer"
    if not (folder / "bin" / "threads").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", *PACKAGES], check=True, stdout=sys.stderr)
    return folder / "bin"


def _write_inputs(own: untyped_study.Chromosome, folder: Path) -> None:
    n_snps, n_samples, _ = own.haplotypes.shape
    write_pgen(folder / "typed", [own.haplotypes], n_samples, n_snps, n_snps, own.positions)
    rows = (f"{position} 1 {100 * untyped_study.RECOMBINATION_RATE * position:.6f}\n" for position in own.positions)
    (folder / "map.txt").write_text("pos chr cM\n" + "".join(rows))
    generations = np.arange(0, untyped_study.GROWTH_GENERATIONS + 1, 10)
    sizes = np.geomspace(untyped_study.PRESENT_SIZE, untyped_study.ANCIENT_SIZE, len(generations))
    np.savetxt(folder / "history.txt", np.column_stack([generations, 2 * sizes]), "%d")  # It counts chromosomes.


def _infer(folder: Path) -> float:
    """Returns the processor seconds."""
    steps = (
        "infer --pgen typed.pgen --map map.txt --demography history.txt --mode array --out inferred.threads",
        "convert --threads inferred.threads --argn inferred.argn",
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for step in steps:
        subprocess.run([_programs() / "threads", *step.split()], cwd=folder, check=True, stdout=sys.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@numba.njit
def _best_nodes(children_first: np.ndarray, parents: np.ndarray, traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the standardised (samples, traits), with its chi-square under Hardy-Weinberg proportions."""
    n_chromosomes, n_traits = 2 * len(traits), traits.shape[1]
    place_of = np.empty(len(parents), np.int64)
    place_of[children_first] = np.arange(len(children_first))
    sums, copies = np.zeros((len(children_first), n_traits)), np.zeros(len(children_first))
    best, squares = np.zeros(n_traits, np.int64), np.zeros(n_traits)
    for place, node in enumerate(children_first):
        if node < n_chromosomes:
            sums[place], copies[place] = traits[node // 2], 1
        if MIN_COPIES <= copies[place] <= n_chromosomes - MIN_COPIES:
            for trait in range(n_traits):
                square = sums[place, trait] ** 2 / (copies[place] * (n_chromosomes - copies[place]))
                if square > squares[trait]:
                    best[trait], squares[trait] = node, square
        if parents[node] != tskit.NULL:
            sums[place_of[parents[node]]] += sums[place]
            copies[place_of[parents[node]]] += copies[place]
    return best, squares * n_chromosomes


def _chi_squares(tree: tskit.Tree, traits: np.ndarray) -> np.ndarray:
    """The score test of each trait's best branch. The library's own takes a pass over the genealogy for each."""
    nodes, squares = _best_nodes(tree.postorder(), tree.parent_array, traits)
    for trait in np.flatnonzero(squares > _EXACT_FROM):
        below = tree.preorder(nodes[trait])
        copies = np.bincount(below[below < 2 * len(traits)] // 2, minlength=len(traits))
        squares[trait] = len(traits) * np.corrcoef(copies, traits[:, trait])[0, 1] ** 2
    return squares


def branches(own: untyped_study.Chromosome, traits: np.ndarray) -> Branches:
    """`traits` is (samples, traits)."""
    traits = np.ascontiguousarray(stats.zscore(traits))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_inputs(own, folder)
        seconds = _infer(folder)
        np.save(folder / "trait.npy", traits[:, 0])
        export = [_programs() / "python", "-c", _EXPORT, str(MIN_COPIES / (2 * len(traits)))]
        theirs, testing, offset = map(float, subprocess.check_output(export, cwd=folder, text=True).split()[-3:])
        trees = tskit.load(folder / "inferred.trees")
    squares = np.array([_chi_squares(tree, traits) for tree in trees.trees()])
    borders = trees.breakpoints(as_array=True) + offset
    return Branches(
        positions=np.column_stack([borders[:-1], borders[1:]]),
        mlog10p=-(stats.norm.logsf(np.sqrt(squares)) + np.log(2)) / np.log(10),
        seconds=np.array([seconds, testing]),
        chi_squares=np.array([theirs, squares[:, 0].max()]),
    )


def genealogy_of(number: int) -> tskit.TreeSequence:
    """Of a chromosome of the untyped-cause study, inferred once and kept."""
    path = untyped_study.WORK / f"threads_{number}.trees"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=untyped_study.WORK) as scratch:
            _write_inputs(untyped_study.chromosome(number), Path(scratch))
            _infer(Path(scratch))
            subprocess.run([_programs() / "python", "-c", _EXPORT], cwd=scratch, check=True)
            Path(scratch, "inferred.trees").rename(path)
    return tskit.load(path)


def best_branches(trees: tskit.TreeSequence, traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The trees' middles, counted from the first SNP, and the (trees, traits) -log10 p of their best branches."""
    traits, borders = np.ascontiguousarray(stats.zscore(traits)), trees.breakpoints(as_array=True)
    squares = np.array([_chi_squares(tree, traits) for tree in trees.trees()])
    return (borders[:-1] + borders[1:]) / 2, -(stats.norm.logsf(np.sqrt(squares)) + np.log(2)) / np.log(10)

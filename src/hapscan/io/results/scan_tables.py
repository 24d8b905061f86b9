"""The window and SNP tables: their columns, and the arrays in which later steps read the same numbers."""

from collections.abc import Iterable
from pathlib import Path
from shutil import copyfileobj

import numpy as np

from hapscan.config.scan import ScanConfig
from hapscan.io import bgzf
from hapscan.io.atomic import atomic
from hapscan.io.records import Record

SNP_COLUMNS = [
    *("chromosome", "base_pair_location", "effect_allele", "other_allele", "beta", "standard_error"),
    *("effect_allele_frequency", "neg_log_10_p_value", "rsid", "n", "neg_log_10_p_value_genotypic", "genotypic_df"),
]
# `chromosome` is an index into the stage's list of names. `part` and `variant` say where the SNP is stored.
SNP_ROW = np.dtype(
    [
        ("chromosome", "i4"),
        ("position", "i8"),
        ("part", "i4"),
        ("variant", "i4"),
        ("additive", "f4"),
        ("genotypic", "f4"),
    ]
)
_LEAST_DOUBT, _MOST_DOUBT = 0.07, 0.5


def test_names(scan: ScanConfig) -> list[str]:
    return [*scan.tests, "combined"]


def has_window_names(scan: ScanConfig) -> bool:
    return len(scan.window_kinds) > len(scan.window_sizes)


def marks_variance(scan: ScanConfig, is_mixed: bool) -> bool:
    """Whether a trait's tables say of each test if its variance is exact."""
    return is_mixed and scan.kinship_variance == "auto"


def snp_columns(scan: ScanConfig, is_mixed: bool) -> list[str]:
    return SNP_COLUMNS + ["variance"] * marks_variance(scan, is_mixed)


def window_columns(scan: ScanConfig, is_mixed: bool) -> list[str]:
    tests = [f"mlog10p_{test}" for test in test_names(scan)]
    further = ["window"] * has_window_names(scan) + ["variance"] * marks_variance(scan, is_mixed)
    return ["chrom", "start", "end", "first_snp", "last_snp", "n_snps", "n", *tests, "status", *further]


def window_row(scan: ScanConfig) -> np.dtype:
    """`first` is an index into the SNP array, `kind` into scan.window_kinds; each test's field holds -log10 p."""
    place = [("chromosome", "i4"), ("start", "i8"), ("end", "i8"), ("first", "i4"), ("n_snps", "i4"), ("kind", "u1")]
    return np.dtype(place + [(test, "f8") for test in test_names(scan)])


def write_indexed(path: Path, header: list[str], pieces: Iterable[Path], end_column: int) -> None:
    """Join pieces that are already compressed into one bgzipped table, with a CSI index."""
    import pysam

    with atomic(path) as table, atomic(Path(f"{path}.csi")) as index:
        with table.open("wb") as file:
            file.writelines(bgzf.compressed(("\t".join(header) + "\n").encode()))
            for piece in pieces:
                with piece.open("rb") as source:
                    copyfileobj(source, file)
            file.write(bgzf.END_MARKER)
        pysam.tabix_index(
            str(table), seq_col=0, start_col=1, end_col=end_column, line_skip=1, index=str(index), csi=True
        )


class VarianceErrors(Record):
    """Of the windows' quicker variances beside the sketch's, in -log10 p, where both were found."""

    n_checked: int
    error_95: float
    worst_error: float


class IterativeErrors(Record):
    """Of the iterative solver. Those of variances are shares, in columns that were also solved exactly."""

    heritability: float  # the standard error that its random probes add
    n_checked: int
    variance_95: float
    worst_variance: float

    @property
    def near_miss(self) -> float:
        """An approximate -log10 p with this share of its threshold may pass it when it is exact, and the reverse."""
        return 1 - min(max(_LEAST_DOUBT, 2 * self.worst_variance), _MOST_DOUBT)

"""The window tests of stored SNPs, for fitted traits."""

from collections.abc import Callable, Sequence

import numpy as np

from hapscan.config.scan import ScanConfig
from hapscan.io.genotypes.genome import Genome
from hapscan.scan.engine.approximate import ApproximateScanner, Approximation, approximation_of_sketch
from hapscan.scan.engine.scanner import Scanner, ScanResults
from hapscan.scan.several_scanners import AnyScanner
from hapscan.stats.null import NullModel
from hapscan.stats.pvalues.residual_shape import calibration_of
from hapscan.stats.pvalues.tails import tail_method
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.pilot import pilot_for


def scanner_for(models: Sequence[NullModel], scan: ScanConfig) -> Scanner:
    calibrated = [calibration_of(model, scan.saddlepoint).applies for model in models]
    return Scanner(models, calibrated, scan.tests, tail_method(scan.tail, scan.simulations))


def _scanner_of_forms(model: NullModel, scan: ScanConfig) -> Callable[[NullModel], Scanner]:
    """For the sketched and the approximate form of one model, which must take the same tails."""
    is_calibrated = calibration_of(model, scan.saddlepoint).applies
    return lambda form: Scanner([form], [is_calibrated], scan.tests, tail_method(scan.tail, scan.simulations))


def approximation_for(fitted: FittedTrait, chromosome: str, model: NullModel) -> Approximation | None:
    """Under the iterative solver, where a quicker V than the sketch's is good enough."""
    if not model.solved or (pilot := pilot_for(fitted, chromosome)) is None:
        return None
    return approximation_of_sketch(model, pilot, _scanner_of_forms(model, fitted.scan))


def approximate_scanner(model: NullModel, approximation: Approximation, scan: ScanConfig) -> ApproximateScanner:
    return ApproximateScanner(model, approximation, _scanner_of_forms(model, scan))


def scan_snps(
    scanner: AnyScanner, genome: Genome, snps: np.ndarray, starts: np.ndarray, sizes: np.ndarray, scan: ScanConfig
) -> ScanResults:
    calls = genome.calls(snps, scan.use_phase and scan.needs_phase)
    return scanner.scan(calls, starts, sizes, genome.dosages(snps) if scan.dosages else None)

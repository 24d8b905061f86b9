"""Putting a VCF's haploid dosages on the scale of 0 to 2, which the format leaves to each program."""

import numpy as np

from hapscan.arrays import Bools, Floats
from hapscan.io.chromosomes import is_autosome

_UNKNOWN, _HAPLOID, _DIPLOID = 0, 1, 2
_ABOVE_ONE = 1.005
# A sample with ALT at so many SNPs has it twice at some, if most others have it twice at this share of theirs.
_FEWEST_CARRIED, _USUAL_SHARE, _FEWEST_MALES = 40, 0.2, 0.03


class DosageScale:
    """Remembers what a chromosome's earlier records showed, as a record need not show ploidy or scale itself."""

    def __init__(self, n_samples: int) -> None:
        self.without_ploidy = 0  # records of a sex chromosome that had no GT
        self._chromosome = b""
        self._is_autosome = True
        self._ploidy = np.full(n_samples, _UNKNOWN, np.int8)  # at each sample's last call
        self._reaches_two = False
        self._has_double_dots = False
        self._with_alt = np.zeros((2, n_samples), np.int64)  # of those records: each sample's with any, and with two

    def move_to(self, chromosome: bytes) -> None:
        if chromosome != self._chromosome:
            self._chromosome, self._is_autosome = chromosome, is_autosome(chromosome.decode(errors="replace"))
            self._ploidy[:] = _UNKNOWN
            self._reaches_two = False

    def note_no_ploidy(self, dosages: Floats) -> None:
        """Of (ALT alleles, samples)."""
        if not self._is_autosome:
            self.without_ploidy += 1
            self._with_alt += [(dosages > 0.5).sum(axis=0), (dosages > _ABOVE_ONE).sum(axis=0)]

    def has_unmarked_haploids(self) -> bool:
        """Whether, in those records, some samples' dosages stop at 1 while the others' reach 2."""
        carried, twice = self._with_alt[:, self._with_alt[0] >= _FEWEST_CARRIED]
        if not twice.any() or np.median((twice / carried)[twice > 0]) < _USUAL_SHARE:
            return False
        return bool(np.count_nonzero(twice == 0) >= max(_FEWEST_MALES * len(twice), 2))

    def _haploid_without_call(self, is_single: Bools, has_haploid_calls: bool) -> Bools:
        """PLINK 2 writes . for a male and ./. for a female, but other programs write one form for all."""
        was_haploid = self._ploidy == _HAPLOID
        is_form_telling = self._has_double_dots | (self._ploidy == _UNKNOWN)
        may_be_haploid = has_haploid_calls or not self._is_autosome
        return np.where(is_single, was_haploid | (is_form_telling & may_be_haploid), was_haploid & has_haploid_calls)

    def diploid(self, dosages: Floats, first_alleles: np.ndarray, is_single: Bools) -> Floats:
        """`first_alleles` are those of GT, negative where missing. `is_single` says where GT has one entry."""
        is_called, is_above_one = first_alleles >= 0, dosages > _ABOVE_ONE
        called_haploid = is_called & is_single
        self._has_double_dots |= bool((~is_called & ~is_single).any())
        haploid = np.where(is_called, is_single, self._haploid_without_call(is_single, bool(called_haploid.any())))
        self._ploidy[is_called] = np.where(is_single[is_called], _HAPLOID, _DIPLOID)
        # Some programs give a haploid's dosage from 0 to 1, and others from 0 to 2.
        if is_above_one[called_haploid].any():
            self._reaches_two = True
        elif (dosages[called_haploid & (first_alleles == 1)] <= _ABOVE_ONE).any():
            self._reaches_two = False
        return dosages if self._reaches_two else np.where(haploid & ~is_above_one, 2 * dosages, dosages)

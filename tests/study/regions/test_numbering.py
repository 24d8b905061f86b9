"""A sample's two chromosomes keep their numbers, whatever stretch is read."""

from dataclasses import replace

import numpy as np
from studies import make_study, mosaic_alleles, phased_calls, run_steps

from hapscan.io.genotypes.genome import places
from hapscan.runner import phase_jobs
from hapscan.study.genotypes.phased import PhasedGenome, PhasedRun
from hapscan.study.genotypes.samples import samples_to_phase


def test_every_stretch_is_a_slice_of_its_whole_chromosome(tmp_path, monkeypatch):
    monkeypatch.setattr(phase_jobs, "BLOCK_SNPS", 16)
    monkeypatch.setattr(phase_jobs, "FLANK_SNPS", 4)
    monkeypatch.setattr(phase_jobs, "phase_job_size", lambda plan: 40)
    calls = phased_calls(mosaic_alleles(np.random.default_rng(0), 120, 60))
    study = replace(make_study(0, 60, [("1", 70), ("2", 50)]), calls=np.where(calls > 3, 1, calls))
    plan = run_steps(study.config(tmp_path), until="genotypes")
    genome = PhasedGenome(plan.store, samples_to_phase(plan.store))
    for snps in (places(0, np.arange(70)), places(0, np.arange(70, 120))):
        whole = PhasedRun(genome, snps).alleles()
        for first in range(0, len(snps), 7):
            assert np.array_equal(PhasedRun(genome, snps[first : first + 12]).alleles(), whole[first : first + 12])

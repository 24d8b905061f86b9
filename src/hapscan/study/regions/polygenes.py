"""One locus, or many small ones?

With its own chromosome out of the kinship matrix, a long haplotype collects all the small effects along it. So each
lead is tested once more with that chromosome put back, at the same variances.
"""

import numpy as np

from hapscan.study.regions.chromosome_tests import KeptModels, lead_test
from hapscan.study.regions.exact_leads import copies_of_lead, solve_together
from hapscan.study.scanning.trait_scan import Lead, TraitScan

# Their columns must fit among those that the iterative solver remembers.
_LEADS_AT_ONCE = 8


def given_polygenes(scan: TraitScan, models: KeptModels, leads: list[Lead]) -> dict[Lead, float]:
    """Their -log10 p. Empty unless the kinship matrix is built from the study's own SNPs."""
    if not (scan.fitted.facts.mixed and scan.fitted.facts.mixed.groups and leads):
        return {}
    model, tested = models.on(None).null, {}
    for first in range(0, len(leads), _LEADS_AT_ONCE):
        some = leads[first : first + _LEADS_AT_ONCE]
        solve_together(scan, model, some)
        for lead in some:
            # No variance is left where the matrix determines the lead.
            tested[lead] = (
                round(float(np.nan_to_num(lead_test(scan, model, lead, copies_of_lead(scan, lead)))), 6) + 0.0
            )
    return tested

"""What other people's files may call the study's chromosomes, where a prefix is not the only difference."""

from hapscan.io.chromosomes import CODED, HUMAN_CODES, chromosome_key
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.sex_chromosomes import LOWEST_CODE, coded_chromosomes, may_have_codes
from hapscan.study.genotypes.store import Store


def _usual_codes(keys: set[str]) -> dict[str, str]:
    """As PLINK 1.9 would number the sex chromosomes of a genome whose own codes are not known."""
    numbers = {int(key) for key in keys if key.isdecimal()}
    last = max(numbers, default=0)
    has_every_autosome = last + 1 >= LOWEST_CODE and numbers >= set(range(1, last + 1))
    if has_every_autosome and not may_have_codes(keys):
        first = last + 1
    elif last < HUMAN_CODES[0] or may_have_codes(keys):
        first = HUMAN_CODES[0]
    else:
        return {}
    return {str(first + k): name for k, name in enumerate(CODED)}


def chromosome_codes(store: Store) -> dict[str, str]:
    """The chromosome that each of PLINK's numbers stands for, here or in another file of this species."""
    return coded_chromosomes(store) or _usual_codes(
        {chromosome_key(run.chromosome) for run in layout.chromosomes(store)}
    )

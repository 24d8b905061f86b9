"""What the report says of the scan of single haplotypes."""

from collections.abc import Iterator

from hapscan.report.data.facts import HaplotypeFacts
from hapscan.report.data.genome import RARE_BELOW
from hapscan.report.text.words import counted


def phase_used(calls: dict[str, int]) -> str:
    given, estimated, filled = (calls.get(kind, 0) for kind in ("given", "estimated", "filled"))
    if given and estimated:
        sentence = f"The files gave the phase of {given:,} heterozygous calls, and hapscan estimated {estimated:,} more"
    elif given:
        sentence = "The phase given in the genotype files was used"
    elif estimated:
        sentence = "Phase was estimated by hapscan, blind to the traits"
    else:
        sentence = "No call is heterozygous, so none needed phasing"
    if filled:
        sentence += f"; {counted(filled, 'missing call was', 'missing calls were')} filled in"
    if unknown := calls.get("unknown"):
        sentence += f"; {counted(unknown, 'missing call')} in poorly called stretches made no sample a carrier"
    return f"{sentence}."


def cautions(facts: HaplotypeFacts | None, margin: float, min_copies: int) -> Iterator[str]:
    """`margin` is how far above 1 a mean chi-square may lie by chance."""
    if facts is None:
        return
    if facts.is_inbred:
        yield (
            "Nearly all samples are homozygous, as inbred lines are. Recessive tests would only repeat the additive "
            "ones, so `scan.recessive` was skipped."
        )
    additive = max(facts.rare_inflation or 1, facts.common_inflation or 1, 1)
    if (facts.recessive_inflation or 0) > additive + margin:
        yield (
            f"Recessive tests are inflated beyond the additive ones: their mean χ² is {facts.recessive_inflation:.2f}, "
            "where 1 is expected. Inbreeding depression and hybrid vigour do this, as they tie the trait to "
            "homozygosity anywhere. Add each sample's inbreeding coefficient (`plink2 --het`) as a covariate."
        )
    if not facts.n_tested:
        yield f"No haplotype has {min_copies:,} copies, so none was tested on its own. Lower `scan.min_copies`."
    rare, common = facts.rare_inflation, facts.common_inflation
    if rare is not None and common is not None and rare > 1 + margin >= common and rare > common + margin / 2:
        yield (
            f"Rare haplotypes are inflated though common ones are not: the mean χ² is {rare:.2f} below a frequency of "
            f"{RARE_BELOW:.0%} and {common:.2f} above it, where 1 is expected. Fine ancestry, relatives and genotyping "
            "batches do this, and cause false hits among rare haplotypes. Add the batch or the site as a covariate, or "
            "use `kinship`; `pcs` alone may miss it."
        )

"""What the summary says of a trait's mixed model: its solver, and the errors that were measured."""

from collections.abc import Iterator

from hapscan.report.data.facts import TraitFacts
from hapscan.report.text.words import counted, heritability


def _errors(trait: TraitFacts) -> Iterator[str]:
    quicker, iterative = trait.approximation, trait.iterative
    if iterative:
        yield "Variances are exact in the tests that decide a region, and approximate in the scan's tables and plots."
    if iterative and iterative.n_checked:
        yield (
            f"In {iterative.n_checked:,} SNPs and haplotypes that were also solved exactly, 95% of the errors were "
            f"under {iterative.variance_95:.1%} and the largest was {iterative.worst_variance:.1%}; −log₁₀ p errs by "
            "about the same share."
        )
    if quicker:
        yield "Windows and SNPs got a quicker approximation still, unless that was poor and their p small."
        yield (
            f"In {quicker.n_checked:,} windows that were tested both ways, 95% of the errors in "
            f"−log₁₀ p were under {quicker.error_95:.3f}, and the largest was {quicker.worst_error:.3f}."
        )


def mixed_model_sentences(trait: TraitFacts, share: float) -> Iterator[str]:
    yield f"A mixed model allowed for kinship, and puts the heritability at {heritability(share, trait.family)}."
    if trait.iterative:
        error = max(trait.iterative.heritability, 1e-4)
        yield f"The iterative solver fitted it, and adds a Monte Carlo error of {error:.2g} to that figure."
    else:
        yield "The dense solver fitted it."
    if trait.n_kindreds:
        groups = counted(trait.n_kindreds, "group")
        yield f"Close relatives were more alike than kinship implies, so the tests also allowed for {groups} of them."
    yield from _errors(trait)

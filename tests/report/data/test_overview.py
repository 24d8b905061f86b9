"""The loci that traits share."""

from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from hapscan.report.data.overview import hits_of, shared_loci


def trait(*regions, threshold=7.0, haplotype_threshold=9.0):
    facts = [SimpleNamespace(region=each) for each in regions]
    return SimpleNamespace(
        regions=facts, threshold=threshold, haplotypes=SimpleNamespace(threshold=haplotype_threshold)
    )


def region(start, end, window=8.0, haplotype=None, **changes):
    usual = {"chromosome": 0, "significant": True, "doubts": [], "explained_by": None, "cause": None}
    tests = {"window": SimpleNamespace(mlog10p={"combined": window}), "mlog10p_haplotype": haplotype}
    usual |= {"led_by_haplotype": False, "found_by": "windows"}
    return SimpleNamespace(start=start, end=end, **tests, **usual | changes)


def test_a_hit_is_judged_by_the_test_that_passes_its_own_threshold_furthest():
    left_out = [region(1, 2, doubts=["miscalled"]), region(1, 2, explained_by="1_5_6"), region(1, 2, significant=False)]
    hits = hits_of([trait(region(1, 2, 8.5, 10.0), *left_out), trait(region(1, 2, 7.5, 11.5, led_by_haplotype=True))])
    assert [(hit.trait, hit.mlog10p, hit.holds_among(100)) for hit in hits] == [(1, 11.5, True), (0, 8.5, False)]


def test_regions_that_overlap_in_a_chain_are_not_one_locus():
    spans = [(10, 20), (18, 30), (19, 25), (28, 40), (38, 50)]
    loci = shared_loci(hits_of([trait(region(*span)) for span in spans]))
    assert [([hit.trait for hit in each.hits], each.start, each.end) for each in loci] == [
        ([0, 1, 2], 19, 20),
        ([3, 4], 38, 40),
    ]


def test_the_interval_of_a_cause_counts_and_another_chromosome_does_not():
    traits = [trait(region(10, 20, cause=SimpleNamespace(start=15, end=60))), trait(region(50, 70))]
    (locus,) = shared_loci(hits_of([*traits, trait(region(50, 70, chromosome=1))]))
    assert ([hit.trait for hit in locus.hits], locus.start, locus.end) == ([0, 1], 50, 60)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 15)), min_size=1, max_size=25))
def test_the_first_locus_has_as_many_traits_as_any_position(spans):
    loci = shared_loci(hits_of([trait(region(start, start + length)) for start, length in spans]))
    most = max(sum(start <= place <= start + length for start, length in spans) for place in range(80))
    assert max((len(locus.hits) for locus in loci), default=1) == most
    assert all(locus.start <= locus.end for locus in loci)
    members = [hit.trait for locus in loci for hit in locus.hits]
    assert len(members) == len(set(members))

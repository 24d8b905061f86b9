"""Does a region's signal hang on a few samples with extreme values of the trait?"""

from hapscan.scan.model import Model
from hapscan.scan.regions import LEAST_WRITTEN, Candidate
from hapscan.study.regions.doubts.rescan import KEPT_SHARE, remainders
from hapscan.study.regions.search import Search


def check_extremes(search: Search, model: Model, region: Candidate) -> tuple[bool, list[int]]:
    """A true cause moves most of its carriers, so it outlives the taming of the most extreme."""
    if (tamed := model.tamed) is None:
        return False, []
    lead = search.lead_of(region)
    if not tamed.mlog10p(search.tested(lead)) < min(LEAST_WRITTEN, KEPT_SHARE * search.mlog10p_of(lead)):
        return False, []
    return not any(each.is_significant for each in remainders(search, tamed, region)), []

import pandas as pd
import pytest

from hapscan.api.opening import load_region
from hapscan.errors import InputError
from hapscan.haplotypes.calls import HALF_ALT, HALF_REF, MISSING

CALLS = [[0, 1, 2, HALF_REF], [1, MISSING, HALF_ALT, 0]]
ALLELIC = 'y M1.1 M1.2 M2.1 M2.2\n"a" 1 0 0 1 0\n"b" 2 0 1 NA NA\n"c" 3 1 1 . 1\n"d" 4 0 NA 0 0\n'
GENOTYPIC = "IID,y,M1,M2\na,1,AA,T/G\nb,2,CA,\nc,3,CC,T\nd,4,A,GG\n"


@pytest.mark.parametrize(("text", "coding", "name"), [(ALLELIC, "allelic", "h10"), (GENOTYPIC, "genotypic", "hCG")])
def test_files_and_frames_in_both_codings(tmp_path, text, coding, name):
    path = tmp_path / "table.txt"
    path.write_text(text)
    for data in (path, pd.read_csv(path, sep=" " if coding == "allelic" else ",")):
        region = load_region(data, snps=2, coding=coding)
        assert region.calls.tolist() == CALLS
        assert region.table["y"].to_dict() == {"a": 1, "b": 2, "c": 3, "d": 4} and region.table.shape == (4, 1)
        assert [snp.name for snp in region.snps] == ["M1", "M2"] and region.haplotype_name(1) == name


@pytest.mark.parametrize(
    ("cells", "arguments", "message"),
    [
        (["AA", "AC", "GG"], {"snps": 1}, "one or two alleles"),
        ([0, 1, 2], {"snps": 1}, "row 1: '0' is not a genotype"),
        (["AA", "AC", "CC"], {"snps": 2}, "none for the trait"),
        (["AA", "AC", "CC"], {"snps": 21}, "1 to 20"),
        (["AA", "AC", "CC"], {}, "Say where the genotypes are"),
    ],
)
def test_faulty_tables_are_explained(cells, arguments, message):
    with pytest.raises(InputError, match=message):
        load_region(pd.DataFrame({"y": [1, 2, 3], "M": cells}), coding="genotypic", **arguments)

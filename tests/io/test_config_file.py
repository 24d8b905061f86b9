"""Names are read as they are written, whatever YAML would make of them."""

import pytest
import yaml

from hapscan.config.study import Config
from hapscan.errors import InputError
from hapscan.io.config_file import as_written, load_config
from hapscan.stats.families.labels import evident_case

FILES = "genotypes: g.vcf\nphenotypes: p.tsv\n"
NAMES = ["NO", "3.10", "2019_1", "010", "1:30", "2021-05-03", "0x1F", "on", ".inf"]


def written(folder, text, name="config.yaml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", NAMES)
def test_every_setting_that_holds_a_name(name, tmp_path):
    for traits in (f"[{name}]", name, f"{{{name}: {{}}}}"):
        assert list(load_config(written(tmp_path, f"{FILES}traits: {traits}")).traits) == [name]
    text = f"traits: {{y: {{family: survival, covariates: [{name}], case: {name}, event: e, offset: null}}}}\n"
    text += f"id_column: {name}\nmissing_codes: [{name}, NULL]\nscan: {{chromosomes: {name}, use_phase: no}}\npcs: 2"
    config = load_config(written(tmp_path, FILES + text))
    trait = config.traits["y"]
    assert [*trait.covariates, trait.case, config.id_column, *config.scan.chromosomes] == [name] * 4
    assert (config.missing_codes, trait.offset, config.scan.use_phase, config.pcs) == ([name, "NULL"], None, False, 2)


@pytest.mark.parametrize(
    ("named", "labels"), [("yes", ["FALSE", "TRUE"]), ("true", ["0", "1"]), ("True", ["no", "yes"])]
)
def test_any_word_for_true_names_a_true_label(named, labels):
    assert evident_case(labels, named) == labels[1]


def test_what_snakemake_read_is_restored_and_overrides_stand(tmp_path):
    first = written(tmp_path, FILES + "traits: {NO: {covariates: [3.10]}}\npcs: 1\nid_column: 010")
    second = written(tmp_path, "id_column: 2019_1", "more.yaml")
    given = yaml.safe_load(first.read_text()) | {"id_column": 20191, "pcs": 4}
    with pytest.raises(InputError, match=r"turned a trait's name into False. Put the name in quotes"):
        Config.checked(given, "config")
    given["traits"]["added"] = {}
    config = Config.checked(as_written(given, [first, second]), "config")
    assert (list(config.traits), config.traits["NO"].covariates) == (["NO", "added"], ["3.10"])
    assert (config.id_column, config.pcs) == ("2019_1", 4)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("traits: {height: gaussian}", "traits.height: this takes settings, each as `key: value`, and not 'gaussian'"),
        ("traits:\n- height: {covariates: [age]}", "traits: this takes settings.* remove any leading dashes"),
        ("traits: [height]\nmin_maf: 0.05", "unknown key 'min_maf'. Indent it under `qc`"),
        ("traits: [height]\ncovariates: [age]", "unknown key 'covariates'. Indent it under each of `traits`"),
        ("traits: [height]\nkinshp: auto", "Did you mean 'kinship'"),
    ],
)
def test_a_setting_in_the_wrong_place_is_told_where_to_go(text, advice, tmp_path):
    with pytest.raises(InputError, match=advice):
        load_config(written(tmp_path, FILES + text))

"""The single-region commands: one for each follow-up model."""

import argparse
import json
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from hapscan.errors import InputError
from hapscan.models.table import FOLLOW_UPS, FollowUp
from hapscan.stats.families.table import GAUSSIAN, TRAIT_FAMILIES

_TRAIT_FLAGS: dict[str, dict[str, Any]] = {
    "case": {"metavar": "LABEL", "help": "the label of a case, or of an event; by default, judged from the labels"},
    "event": {"metavar": "COLUMN", "help": "for a survival trait: the column that marks events, as 1 against 0"},
    "levels": {"metavar": "LOW,...,HIGH", "nargs": "+", "help": "for an ordinal trait of words: their order"},
}


def add_commands(subparsers: "argparse._SubParsersAction[Any]") -> None:
    for model in FOLLOW_UPS.values():
        parser = subparsers.add_parser(model.name, help=model.purpose, description=f"{model.purpose.capitalize()}.")
        _add_inputs(parser, model)
        group = parser.add_argument_group("model options")
        for name, field in model.options.model_fields.items():
            group.add_argument("--" + name.replace("_", "-"), default=argparse.SUPPRESS, **_flag(field))
        parser.set_defaults(run=partial(_run, model))


def _add_inputs(parser: argparse.ArgumentParser, model: FollowUp) -> None:
    parser.add_argument("table", metavar="TABLE", type=Path, help="trait, covariates and, with --snps, genotypes")
    parser.add_argument("--formula", help="such as 'y ~ age + sex'; by default the first column ~ all the others")
    # Every family is a choice, so that the model itself can say why one does not apply.
    parser.add_argument(
        "--family",
        type=str.lower,
        choices=list(TRAIT_FAMILIES),
        default=GAUSSIAN.name,
        metavar="{" + ",".join(model.families) + "}",
        help=f"(default: {GAUSSIAN.name})",
    )
    for key, flag in _TRAIT_FLAGS.items():
        is_read = any(key in TRAIT_FAMILIES[family].keys for family in model.families)
        parser.add_argument(f"--{key}", **flag if is_read else flag | {"help": argparse.SUPPRESS})
    parser.add_argument("--kinship", metavar="FILE", help="a kinship matrix, or auto to build it from --genotypes")
    parser.add_argument("--weights", metavar="COLUMN", help="for a quantitative trait: each sample's precision")
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    parser.add_argument("--html", metavar="FILE", type=Path, help="also write a page with figures")
    table = parser.add_argument_group("genotypes in the table")
    table.add_argument("--snps", metavar="N", type=int, help="the number of SNPs in the table's last columns")
    table.add_argument(
        "--coding", choices=["allelic", "genotypic"], default="allelic", help="two columns a SNP (default), or one"
    )
    file = parser.add_argument_group("genotypes in a file")
    file.add_argument("--genotypes", metavar="FILE", help="a genotype file, in any format that the scan reads")
    file.add_argument("--region", metavar="CHROM:START-END", help="the SNPs to read from it")
    file.add_argument("--ignore-phase", action="store_true", help="treat phased calls as unphased")


def _flag(field: FieldInfo) -> dict[str, Any]:
    """argparse's keywords for a field. Values stay text: the options class converts and checks them."""
    default = field.get_default(call_default_factory=True)
    text = (field.description or "") + ("" if default is None else f" (default: {default})")
    flag: dict[str, Any] = {"help": text.replace("%", "%%")}
    kinds = _alternatives(field.annotation)
    origins = {get_origin(kind) for kind in kinds}
    if kinds == [bool]:
        return flag | {"action": argparse.BooleanOptionalAction}
    if origins == {Literal}:
        return flag | {"choices": [str(choice) for kind in kinds for choice in get_args(kind)]}
    if origins == {dict}:
        return flag | {"type": _assignments, "metavar": "NAME=X,..."}
    if origins <= {list, tuple}:
        return flag | {"nargs": "+"}
    return flag | {"metavar": "N" if int in kinds else "X" if float in kinds else "TEXT"}


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for option in get_args(annotation) for kind in _alternatives(option)]
    return [] if annotation is type(None) else [annotation]


def _assignments(text: str) -> dict[str, str]:
    pairs = [item.rpartition("=") for item in text.split(",")]
    if not all(name for name, _, _ in pairs):
        raise argparse.ArgumentTypeError("write NAME=VALUE pairs with commas between, as in h00=0.6,h01=0.4")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _run(model: FollowUp, args: argparse.Namespace) -> int:
    from hapscan.api.opening import model_function

    result = model_function(model.name)(
        args.table,
        args.formula,
        args.family,
        snps=args.snps,
        coding=args.coding,
        genotypes=args.genotypes,
        region=args.region,
        use_phase=not args.ignore_phase,
        kinship=args.kinship,
        weights=args.weights,
        **{key: value for key, value in vars(args).items() if key in _TRAIT_FLAGS or key in model.options.model_fields},
    )
    if args.html:
        _write_page(model.name, result.to_json(), args.html)
    print(json.dumps(result.to_json(), allow_nan=False) if args.json else result.summary())
    return 0


def _write_page(model: str, result: dict[str, Any], path: Path) -> None:
    from hapscan.report.html.single import write_model_page

    try:
        write_model_page(model, result, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place for --html.") from None

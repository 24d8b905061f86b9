"""A kernel borrows its arguments' arrays, and does not count its references to them.

numba counts a reference, by an atomic instruction, for each array of each tuple that passes through a variable. In a
small study that is half of a scan's time. A caller keeps its arguments alive until the call ends, so a variable that
only ever holds a part of them needs no count. Whatever is returned or stored still gets one.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from numba.core import ir, lowering, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

_PICKS = ("getitem", "static_getitem")


def _is_view(index: types.Type) -> bool:
    """Whether an array at this index is a view, and not a copy."""
    parts = index.types if isinstance(index, types.Tuple | types.UniTuple) else [index]
    return all(isinstance(part, types.Integer | types.SliceType) for part in parts)


def _source_of(value: Any, type_of: Mapping[str, types.Type]) -> str | None:
    """The variable whose memory this value shares, if it is one of the few kinds that surely allocate nothing."""
    if isinstance(value, ir.Var):
        return value.name
    if not isinstance(value, ir.Expr) or value.op not in (*_PICKS, "getattr", "exhaust_iter"):
        return None
    whole = type_of[value.value.name]
    if isinstance(whole, types.BaseTuple):
        return value.value.name
    if not isinstance(whole, types.Array) or value.op not in _PICKS:
        return None
    index = value.index if value.op == "getitem" else value.index_var
    return value.value.name if index and _is_view(type_of[index.name]) else None


def _borrowed_variables(function: ir.FunctionIR, type_of: Mapping[str, types.Type]) -> set[str]:
    """Those that hold an argument, or a part of one, wherever they are assigned."""
    sources: dict[str, set[str | None]] = defaultdict(set)
    for block in function.blocks.values():
        for assignment in block.find_insts(ir.Assign):
            name = assignment.target.name
            sources[name].add(name if isinstance(assignment.value, ir.Arg) else _source_of(assignment.value, type_of))
    borrowed = {name for name in sources if isinstance(type_of[name], types.Array | types.BaseTuple)}
    while owning := {name for name in borrowed if not sources[name] <= borrowed}:
        borrowed -= owning
    return borrowed


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._borrowed = _borrowed_variables(self.func_ir, self.fndesc.typemap)

    def lower_inst(self, inst: ir.Stmt) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else inst.value if isinstance(inst, ir.Del) else None
        self.context.enable_nrt = name not in self._borrowed
        super().lower_inst(inst)
        self.context.enable_nrt = True


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(NativeLowering):
    _name = "borrowing_lowering"

    @property
    def lowering_class(self) -> type[lowering.Lower]:
        return _Lower

"""numba's compiler, cut down to the passes that kernels need, and with one of our own.

A plan's type can say that some fields are fixed: see `layout.fixing`. They become constants here, and the
branches that they rule out are dropped before they cost any time to compile.
"""

from typing import Any

from numba import types
from numba.core import analysis, compiler, compiler_machinery, ir, ir_utils, untyped_passes

from ..layout import fixed_fields

_NEEDLESS = {
    "annotate_types",
    "dead_branch_prune",
    "find_literally",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "rewrite_semantic_constants",
    "with_lifting",
}


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _FoldFixedFields(compiler_machinery.FunctionPass):  # type: ignore[misc]
    _name = "streamcov_fold_fixed_fields"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, folded = state.func_ir, False
        for block in code.blocks.values():
            for statement in block.find_insts(ir.Assign):
                read = statement.value
                if isinstance(read, ir.Expr) and read.op == "getattr":
                    fixed = _fixed_in(state, read.value)
                    if read.attr in fixed:
                        statement.value, folded = ir.Const(fixed[read.attr], read.loc), True
        if folded:
            code._definitions = ir_utils.build_definitions(code.blocks)
            analysis.dead_branch_prune(code, state.args)
        return folded


def _fixed_in(state: Any, variable: Any) -> dict[str, int]:
    """Of a plan that is an argument, or an entry of one."""
    source = ir_utils.guard(ir_utils.get_definition, state.func_ir, variable)
    if isinstance(source, ir.Expr) and source.op in ("getitem", "static_getitem"):
        source = ir_utils.guard(ir_utils.get_definition, state.func_ir, source.value)
    if not isinstance(source, ir.Arg):
        return {}
    kind = state.args[source.index]
    kind = kind.dtype if isinstance(kind, types.Array) else kind
    return fixed_fields(kind.fields) if isinstance(kind, types.Record) else {}


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager: Any = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0].name() not in _NEEDLESS]
        manager.add_pass_after(_FoldFixedFields, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]

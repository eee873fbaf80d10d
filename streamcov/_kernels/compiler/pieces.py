"""Functions that only compiled code calls.

`numba.njit` optimises each function and turns it into machine code, then does both again for every caller
up the chain. A piece stays LLVM text until a kernel links it, which makes a cold start several times quicker.
That takes numba's internals. Should they change, `go_plain` hands the pieces to its public compiler.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from ..lanes import holds_lanes

# Kernels never allocate, so they need no reference counts. Of fast-math only fused multiply-add is
# allowed: reordering would undo the compensated mean, and the other flags let NaN through checks.
OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _Manner(NamedTuple):
    inline: bool = False
    attributes: tuple[str, ...] = ()  # LLVM's, for the function.


_ORDINARY = _Manner()
_pieces: list[tuple[Callable[..., Any], _Manner]] = []
_plain = False


def piece(function: Callable[..., Any], manner: _Manner = _ORDINARY) -> Callable[..., Any]:
    """Let kernels and other pieces call `function`, with every argument given."""
    if _plain:
        return register_jitable(forceinline=manner.inline, **OPTIONS)(function)
    compiled = functools.cache(functools.partial(_as_text, function, manner))

    def typer(*kinds: Any) -> Any:
        return None if _plain else compiled(tuple(map(types.unliteral, kinds))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        # No piece raises, so no code need check whether it did.
        return context.call_internal_no_propagate(builder, result.fndesc, signature, values)[1]

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: typer)
    lower_builtin(function, types.VarArg(types.Any))(call)
    _pieces.append((function, manner))
    return function


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece so small or so hot that the call would cost as much as the work."""
    return piece(function, _Manner(inline=True))


def rare(function: Callable[..., Any]) -> Callable[..., Any]:
    """A piece that seldom runs, and so is not worth the time to optimise."""
    return piece(function, _Manner(attributes=("cold", "minsize", "noinline", "optsize")))


def go_plain() -> None:
    global _plain
    _plain = True
    while _pieces:
        piece(*_pieces.pop())


def _as_text(function: Callable[..., Any], manner: _Manner, kinds: tuple[Any, ...]) -> Any:
    from numba.core import codegen, compiler
    from numba.core.registry import cpu_target

    from .pipeline import Pipeline

    # A loop over lanes is in vectors already, and mostly too short for unrolling to pay.
    attributes = manner.attributes or (("optsize",) if any(map(holds_lanes, kinds)) else ())

    class TextLibrary(codegen.JITCodeLibrary):
        def add_ir_module(self, module: Any) -> None:
            for defined in (function for function in module.functions if function.blocks):
                for argument in defined.args:
                    if str(argument.type).endswith("x i8]*"):  # A plan, which no store changes.
                        argument.add_attribute("noalias")
                for attribute in attributes:
                    defined.attributes.add(attribute)
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    flags: Any = compiler.Flags()
    target = cpu_target.target_context
    cpu_target.options.parse_as_flags(
        flags, OPTIONS | {"forceinline": manner.inline, "no_cpython_wrapper": True}
    )
    flags.no_compile = True
    library = TextLibrary(target.codegen(), function.__name__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, kinds, None, flags, {}, library, Pipeline
    )

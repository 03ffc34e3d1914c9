"""How the prover's helpers are compiled: once each, where Numba would compile one anew for each constant argument."""

from typing import Any, cast

from numba.core.types.misc import unliteral

from graph_eval.runtime import jit
from graph_eval.runtime.jit import Function


def helper(function: Function) -> Function:
    compiled: Any = jit.helper(function)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: resolve(tuple(map(unliteral, arguments)), keywords)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper of an innermost loop, which must not cost a call."""
    compiled: Any = helper(function)
    compiled.targetoptions["forceinline"] = True
    return cast(Function, compiled)

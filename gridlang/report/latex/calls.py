"""The language's functions in the notation of a textbook. Any other keeps its name."""

from __future__ import annotations

from gridlang.elaborate.expressions.indexing import related
from gridlang.model.axes import Axis
from gridlang.report.latex.formulas import Binding, Formula, Writer
from gridlang.report.latex.spelling import escaped, symbol, words
from gridlang.syntax import expressions as ex

_REDUCTIONS = {"sum": r"\sum", "max": r"\max", "min": r"\min", "any": r"\bigvee", "all": r"\bigwedge", "norm": r"\sum"}
_REDUCTIONS |= {name: rf"\operatorname*{{{name}}}" for name in ("mean", "count")}
_SHIFTS = ("prev", "next", "cycle", "first", "last", "cumsum", "window", "added")
_WRAPPERS = {
    "abs": (r"\bigl|", r"\bigr|"),
    "sqrt": (r"\sqrt{", "}"),
    "floor": (r"\lfloor ", r"\rfloor"),
    "ceil": (r"\lceil ", r"\rceil"),
    "norm": (r"\bigl\|(", r")\bigr\|_2"),
    "expected": (r"\mathbb{E}\bigl[", r"\bigr]"),
}


def call(writer: Writer, call: ex.Call) -> Formula:
    name = call.function.text
    if name in _REDUCTIONS:
        return _reduction(writer, call)
    if name in _SHIFTS and len(call.over or ()) < 2 and not call.keywords:
        return _shift(writer, call)
    if name in ("dual", "marginal"):
        return writer.indexed(f"{name}({call.arguments[0].span.text})", writer.axes_of(call)), Binding.ATOM
    return _applied(writer, call)


def _applied(writer: Writer, call: ex.Call) -> Formula:
    name = call.function.text
    opening, closing = _WRAPPERS.get(name, (rf"\operatorname{{{escaped(name)}}}\bigl(", r"\bigr)"))
    keywords = (f"{symbol(each.name.text)} = {writer.text(each.value)}" for each in call.keywords)
    return opening + ",\\ ".join([*map(writer.text, call.arguments), *keywords]) + closing, Binding.ATOM


def big(operator: str, ranges: list[str], term: str) -> Formula:
    under = r"\substack{" + r" \\ ".join(ranges) + "}" if len(ranges) > 1 else ranges[0]
    return f"{operator}_{{{under}}} {term}", Binding.BIG_OPERATOR


def _reduction(writer: Writer, call: ex.Call) -> Formula:
    name, kept = call.function.text, writer.axes_of(call)
    key = call.by.value if isinstance(call.by, ex.Keyword) else call.by
    grouped = writer.axes_of(key)
    axes = writer.axes_of(*call.arguments, call.where, key)
    inner, ranges = writer.over(
        axis for axis in axes if axis in grouped or not any(related(axis, each) for each in kept)
    )
    if key is not None:
        ranges.append(f"{inner.text(key)} = {writer.index(kept[0])}")
    if call.where is not None:
        ranges.append(inner.text(call.where))
    if not ranges:
        return inner.formula(call.arguments[0]) if len(call.arguments) == 1 and name == "sum" else _applied(inner, call)
    if name == "norm":
        squares = " + ".join(f"{{{inner.text(each, Binding.ATOM)}}}^2" for each in call.arguments)
        return (
            rf"\sqrt{{{big(_REDUCTIONS[name], ranges, f'({squares})' if call.arguments[1:] else squares)[0]}}}",
            Binding.ATOM,
        )
    term = _applied(inner, call)[0] if call.arguments[1:] else inner.text(call.arguments[0], Binding.BIG_OPERATOR)
    return big(_REDUCTIONS[name], ranges, term)


def _along(writer: Writer, call: ex.Call) -> Axis | None:
    if call.over:
        return writer.scope.study.axis(call.over[0])
    ordered = [axis for axis in writer.axes_of(call.arguments[0]) if not axis.components]
    return next((axis for axis in ordered if not axis.silent), ordered[-1] if ordered else None)


def _shift(writer: Writer, call: ex.Call) -> Formula:
    name, (operand, *extra), axis = call.function.text, call.arguments, _along(writer, call)
    if name == "added":
        return r"\Delta " + writer.text(operand, Binding.ATOM), Binding.PRODUCT
    if axis is None or axis.silent:
        return writer.formula(extra[0] if extra and name != "window" else operand)
    here = writer.index(axis)
    if name in ("cumsum", "window"):
        inner, _ = writer.over([axis])
        start = f"{here} - {writer.text(extra[0], Binding.PRODUCT)} < " if extra else ""
        return big(r"\sum", [rf"{start}{inner.index(axis)} \le {here}"], inner.text(operand, Binding.BIG_OPERATOR))
    there = {"prev": f"{here}-1", "next": f"{here}+1", "cycle": rf"{here} \ominus 1"}.get(name, words(name))
    moved = writer.moved({axis: there})
    if not extra:
        return moved.formula(operand)
    edge = words("at the first" if name == "prev" else "at the last")
    return rf"\bigl[{moved.text(operand)},\ {edge}\ {here}\colon {writer.text(extra[0])}\bigr]", Binding.ATOM

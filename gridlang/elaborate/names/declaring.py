"""Enters statements into scopes: follows `use`, chooses the branches of `if`, and settles who replaces whom."""

from __future__ import annotations

from collections.abc import Iterable

from gridlang.elaborate.names.scopes import MemberScope, Scope, Study, Symbol
from gridlang.errors import GridError, fault, note
from gridlang.syntax import statements as st
from gridlang.syntax.expressions import Name

_REPLACEABLE = (st.AxisDeclaration, st.Param, st.UnitDeclaration, st.Members)
_ONLY_IN_COMPONENTS = (st.Ref, st.Timing, st.Assignment)
_IN_COMPONENTS = (
    *_ONLY_IN_COMPONENTS,
    *(st.Param, st.Var, st.Let, st.Total, st.Contribution, st.Require, st.Alarm, st.Watch, st.Branch, st.Exclusion),
)
_CONSTANTS = ("inf", "true", "false")


def declare_study(study: Study) -> None:
    """A condition may rest on a param that another branch declares, so a branch that fails is tried again."""
    waiting = _declare_all(study, study.library.root.statements)
    while waiting and not study.errors:
        waiting.sort(key=lambda branch: study.library.module_at(branch.span).depth)
        for branch in waiting:
            try:
                chosen = _chosen(study, branch)
            except (GridError, RecursionError):
                study.forget_faults()
                continue
            waiting.remove(branch)
            waiting += _declare_all(study, chosen)
            break
        else:
            for branch in waiting:
                with study.collecting(study, branch.span):
                    _chosen(study, branch)
            return


def _declare_all(study: Study, statements: Iterable[st.Statement]) -> list[st.Branch]:
    branches = []
    for statement in sorted(statements, key=lambda statement: not isinstance(statement, st.Use)):
        with study.collecting(study, statement.span):
            if isinstance(statement, st.Branch):
                branches.append(statement)
            elif isinstance(statement, st.Use):
                module = study.library.load(statement)
                branches += _declare_all(study, module.statements) if module else []
            elif isinstance(statement, _ONLY_IN_COMPONENTS):
                raise _outside_a_component(statement)
            elif isinstance(statement, st.Declaration):
                _declare_in_study(study, statement)
            else:
                if isinstance(statement, st.Extension):
                    _refuse_if_settled(study, statement.target)
                study.statements.append(statement)
    return branches


def _outside_a_component(statement: st.Statement) -> GridError:
    if isinstance(statement, st.Assignment):
        hint = "declare it with `param` or `let`; to assign a set's param, write `extend lines { rating = ... }`"
        return fault(statement.span, "an assignment belongs in the body of a set", hint)
    return fault(statement.span, "this belongs in the body of a component or a set")


def _chosen(scope: Scope, branch: st.Branch) -> list[st.Statement]:
    span = branch.condition.span
    condition = scope.evaluate(branch.condition)
    if any(len(axis) != 1 or axis.components for axis in condition.axes):
        raise fault(
            span, "`if` chooses for all members and points at once", "for some only, use `where`, or `a if c else b`"
        )
    return branch.then if condition.mask(span)[0] else branch.otherwise


def _namespace(scope: Scope, declaration: st.Declaration) -> dict[str, Symbol]:
    match declaration:
        case st.AxisDeclaration() | st.Members() | st.Component():
            return scope.study.axes
        case st.UnitDeclaration():
            return scope.study.unit_symbols
        case st.Require():
            return scope.requirements
        case st.Report():
            return scope.reports
    if declaration.name.text in _CONSTANTS:
        raise fault(declaration.name.span, f"`{declaration.name.text}` is a constant of the language")
    return scope.values


def _declare_in_study(study: Study, declaration: st.Declaration) -> None:
    namespace, symbol = _namespace(study, declaration), Symbol(declaration, study)
    if isinstance(declaration, st.Members):
        _refuse_if_settled(study, declaration.component)
    if earlier := namespace.get(symbol.name):
        new, old = (study.library.module_at(each.span) for each in (symbol, earlier))
        replaceable = isinstance(declaration, _REPLACEABLE) and type(declaration) is type(earlier.declaration)
        if not replaceable or new is old or new.builds_on(old) == old.builds_on(new):
            raise _declared_twice(symbol, earlier)
        if old.builds_on(new):
            # What the study stated has been read already, and must not gain a unit from a module chosen later.
            if not study.is_settled(earlier):
                earlier.replaced = earlier.replaced or symbol
            return
        _refuse_if_settled(study, declaration.name, namespace)
        symbol.replaced = earlier
    namespace[symbol.name] = symbol


def _refuse_if_settled(study: Study, name: Name, namespace: dict[str, Symbol] | None = None) -> None:
    symbol = (namespace or study.axes).get(name.text)
    if symbol is None:
        return
    in_use = symbol.name in (component for axis in study.sets for component in axis.components)
    if study.is_settled(symbol) or (namespace is None and in_use):
        raise fault(
            name.span, f"this changes `{name.text}`, which the condition of an `if` has used", "move it out of the `if`"
        )


def _declared_twice(symbol: Symbol, earlier: Symbol) -> GridError:
    other = note(earlier.span, "the other declaration is here")
    return fault(symbol.span, f"`{symbol.name}` is declared twice", "rename one", other)


def declare_members(scope: MemberScope, bodies: list[list[st.Statement]]) -> None:
    """Later bodies extend earlier ones, and may declare or assign their params anew."""
    for body in bodies:
        _declare_body(scope, body, set())


def _declare_body(scope: MemberScope, body: list[st.Statement], in_this_body: set[object]) -> None:
    for statement in sorted(body, key=lambda statement: isinstance(statement, st.Branch)):
        with scope.study.collecting(scope, statement.span):
            if not isinstance(statement, _IN_COMPONENTS):
                raise fault(statement.span, "this belongs at the top level, outside any component or set")
            if isinstance(statement, st.Branch):
                _declare_body(scope, _chosen(scope, statement), in_this_body)
            elif isinstance(statement, st.Assignment):
                _assign(scope, statement, in_this_body)
            elif isinstance(statement, st.Declaration):
                namespace = _namespace(scope, statement)
                earlier = namespace.get(statement.name.text)
                symbol = Symbol(statement, scope, earlier)
                both_params = earlier and all(isinstance(each.declaration, st.Param) for each in (symbol, earlier))
                if earlier and (earlier in in_this_body or not both_params):
                    raise _declared_twice(symbol, earlier)
                namespace[symbol.name] = symbol
                in_this_body.add(symbol)
            else:
                scope.statements.append(statement)


def _assign(scope: MemberScope, assignment: st.Assignment, in_this_body: set[object]) -> None:
    if not isinstance(assignment.target, Name):
        raise fault(assignment.target.span, "a set assigns only its own params")
    name = assignment.target.text
    if (earlier := scope.assignments.get(name)) in in_this_body and earlier:
        raise fault(assignment.span, f"`{name}` is assigned twice", None, note(earlier.span, "the other is here"))
    scope.assignments[name] = assignment
    in_this_body.add(assignment)

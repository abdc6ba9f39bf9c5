"""`outage`: which members may fail, and how many at once."""

from __future__ import annotations

import numpy as np

from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.axes import filled_labels
from gridlang.elaborate.inputs.cells import label_positions, required_column
from gridlang.elaborate.inputs.tables import is_table, open_table
from gridlang.elaborate.names.members import member_mask
from gridlang.elaborate.names.scopes import MemberScope, Study, Symbol
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Uncertain
from gridlang.model.uncertainty import Outage, Uncertainty
from gridlang.syntax import statements as st


def define_outage(symbol: Symbol) -> Value:
    """Its value is 1 while anything is out."""
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, st.OutageDeclaration)
    chosen = [
        {members: member_mask(members, budget.where) for name in budget.sets for members in study.sets_named(name)}
        for budget in declaration.budgets
    ]
    labels: list[str] = []
    entries: dict[MemberScope, Ints] = {}
    for members in dict.fromkeys(members for masks in chosen for members in masks):
        exposed = np.logical_or.reduce([masks[members] for masks in chosen if members in masks])
        entries[members] = np.where(exposed, len(labels) + np.cumsum(exposed) - 1, -1)
        labels += [f"{members.prefix}{label}" for label in members.axis.label_array[exposed]]
    if not labels:
        study.warn(symbol.span, f"`{symbol.name}` can take nothing out: its sets have no members that it covers")

    if any(is_table(budget.size) for budget in declaration.budgets):
        form = Outage((), _listed(study, declaration, entries, labels))
    else:
        covered = [np.concatenate([entries[members][mask] for members, mask in masks.items()]) for masks in chosen]
        form = Outage(tuple(zip(covered, [_size(study, budget) for budget in declaration.budgets], strict=True)))
    origin = Origin.whole(symbol.name, symbol.span, (Axis(f"{symbol.name} member", (*labels, "any")),))
    nothing = np.zeros(len(origin))
    block = study.draft.add(Uncertain(origin, study.draft.width, nothing, nothing + 1, integer=True))
    source = Uncertainty(origin, block.columns, nothing, nothing.astype(np.int64), None, form)
    study.draft.uncertainties.append(source)
    for members, entry in entries.items():
        study.failures.setdefault(members.axis, {})[source] = np.where(entry >= 0, block.start + entry, -1)
    return Value((), Affine.of_columns(block.columns[-1:]))


def _size(study: Study, budget: st.Budget) -> int:
    size = study.evaluate(budget.size).number(budget.size.span, "the number of members out")
    if not (0 <= size < np.inf and size.is_integer()):
        raise fault(budget.size.span, f"the number of members out is a whole number, but this is {size:g}")
    return int(size)


def _listed(
    study: Study, declaration: st.OutageDeclaration, entries: dict[MemberScope, Ints], labels: list[str]
) -> tuple[Axis, Flags]:
    """A table with a row for each `member` that the contingency `name` takes out."""
    call = declaration.budgets[0].size
    if len(declaration.budgets) > 1:
        raise fault(declaration.span, "an outage is a list of contingencies or has budgets, not both")
    table, _ = open_table(study, call, ())
    names, column = (required_column(study, table, header, call.span) for header in ("name", "member"))
    plain = [
        spelled(label) for members, entry in entries.items() for label in members.axis.label_array[entry >= 0].tolist()
    ]
    cells = {spelled(label) for label in filled_labels(column)}
    # A member goes by its plain name if that is enough, and may always go by `set.name`.
    spellings = [
        short if full not in cells and plain.count(short) == 1 else full
        for short, full in zip(plain, labels, strict=True)
    ]
    exposed = Axis(declaration.name.text, tuple(spellings), ("member",), tuple(members.axis for members in entries))
    contingencies = Axis(declaration.name.text, tuple(dict.fromkeys(filled_labels(names))))
    out = np.zeros((len(contingencies), len(labels)), bool)
    out[label_positions(names, contingencies), label_positions(column, exposed)] = True
    return contingencies, out

"""Symmetry breaking: identical candidates are built in order, so that no search permutes them.

Two members are interchangeable if exchanging their columns maps the model onto itself. That is so when their private
rows, which mention no other member, read alike, and every other row gives both the same coefficients. One sweep over
the model hashes both of these into a signature for each member.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max
from gridlang.model.columns import BLIND, Op, Uncertain, Variables
from gridlang.model.hashing import Keys, joint_keys, scrambled
from gridlang.model.model import Fleet, Model
from gridlang.model.uncertainty import Outage, Region, Uncertainty
from gridlang.reformulate.bounds.inequalities import may_fail
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Entries, Survey

_NOBODY, _SEVERAL = -1, -2
_RULE = "ordered twins"  # The public name of the record.


def break_symmetry(model: Model) -> Model:
    if model.fixings:
        return model
    draft = Rewrite(Survey(model))
    for fleet in model.fleets:
        if fleet.built is not None and len(fleet.built) > 1 and fleet.built.size:
            signatures = _Signatures(draft.survey, fleet).of_members
            ranked = np.argsort(signatures, kind="stable")
            alike = signatures[ranked[1:]] == signatures[ranked[:-1]]
            _order(draft, fleet.axis.name, fleet.built[ranked[:-1][alike]], fleet.built[ranked[1:][alike]])
    return draft.finish()


def without_order(model: Model) -> Model:
    """Members are no longer interchangeable once some of their rows are left out."""
    names = {record.origin.name for record in model.records if record.rule == _RULE}
    return replace(model, rows=tuple(rows for rows in model.rows if rows.origin.name not in names))


def _order(draft: Rewrite, name: str, earlier: Ints, later: Ints) -> None:
    """What is built stays, so members sorted by their first stage are in order at every stage."""
    earlier, later = earlier.ravel(), later.ravel()
    for block in draft.base.of_kind(Variables):
        # A decision that waits for news may be in order on one path and not on another.
        blind = np.all([np.ones(len(block), bool), *(info.steps == BLIND for info in block.information)], axis=0)
        inside = np.isin(later, block.columns[blind])
        origin = block.origin.take(later[inside] - block.start).named(f"{name}.order")
        draft.define(origin, Affine.of_columns(later[inside]) - Affine.of_columns(earlier[inside]))
        draft.record(_RULE, origin, "a candidate is built no sooner than an identical one listed before it")


def _tag(*words: object) -> Keys:
    return np.array([zlib.crc32(repr(words).encode())], np.uint64)


class _Signatures:
    def __init__(self, survey: Survey, fleet: Fleet) -> None:
        model = survey.model
        self.of_members = np.zeros(len(fleet.owned), np.uint64)
        # A member's column is known by its slot, and any other column by its number.
        self._owner = np.full(model.width, _NOBODY)
        self._key = scrambled(np.arange(model.width))
        self._rows_seen = 0
        member, slot = np.nonzero(fleet.owned >= 0)
        self._owner[fleet.owned[member, slot]] = member
        self._key[fleet.owned[member, slot]] = joint_keys(slot, _tag("slot"))
        assert fleet.built is not None
        for stage, columns in enumerate(fleet.built.T):
            self.of_members += joint_keys(self._key[columns], _tag("built", stage))

        for entries in survey.live:
            self._read_node(entries)
        for block in model.blocks:
            if isinstance(block, Variables | Uncertain):
                self._read_block(block)
        for source in model.uncertainties:
            self._read_uncertainty(source)
        doubtful = may_fail(model)
        for rows in model.rows:
            movable = rows.origin.name not in doubtful
            self._read_rows([rows.body, *rows.conditions], _tag(rows.origin.name, rows.equal), movable)
        parts = [part for cones in model.cones for part in (cones.head, cones.tail, cones.partner) if part]
        for expression in (model.objective.cost, model.objective.squares, *parts):
            self._read_fixed(expression)

    def _read_block(self, block: Variables | Uncertain) -> None:
        columns = block.columns
        self._read_traits(columns, _tag(block.origin.name, block.integer), block.lower, block.upper)
        if isinstance(block, Uncertain):
            return
        if block.conditions:
            self._read_rows([Affine.of_columns(columns), *block.conditions], _tag("conditions"))
        for info in block.information:
            keys = [] if info.keys is None else [info.keys]
            self._read_traits(columns, _tag(info.source, info.mode), info.steps, *keys)
            if info.basis is not None:
                self._read_fixed(info.basis.expression)

    def _read_uncertainty(self, source: Uncertainty) -> None:
        self._read_traits(source.columns, _tag(source.name), source.nominal, source.steps)
        entries, form = Affine.of_columns(source.columns), source.form
        if not isinstance(form, Outage):
            for rows in form.rows if isinstance(form, Region) else ():
                self._read_fixed(rows.body)
            self._read_fixed(entries)
            return
        for budgeted, _ in form.budgets:
            self._read_fixed(entries.take(budgeted).total())
        if form.listed is not None:
            case, entry = np.nonzero(form.listed[1])
            self._read_rows([entries.take(entry).sum_into(case, len(form.listed[1]))], _tag(source.name))

    def _read_node(self, entries: Entries) -> None:
        """A node of one member's columns is that member's, and is known by its operands."""
        node = entries.node
        row_owner = self._owners(entries.operands)
        owner = _common(row_owner, entries.owners, len(entries))
        keys = np.repeat(_tag(node.op, node.detail, node.level, node.sources), len(entries))
        if node.sense is not None:
            keys = joint_keys(keys, node.sense[entries.columns - node.start])
        if node.operands:
            np.add.at(keys, entries.owners, self._hashes(entries.operands))
            shared = (owner == _SEVERAL)[entries.owners]
            operands = [operand.take(shared) for operand in entries.operands]
            self._read_rows(
                operands, self._key[entries.columns[entries.owners[shared]]], node.op in (Op.LARGEST, Op.NORM)
            )
        private = owner >= 0
        self._owner[entries.columns[private]], self._key[entries.columns[private]] = owner[private], keys[private]

    def _read_traits(self, columns: Ints, kind: Keys, *traits: NDArray) -> None:
        owned = self._owner[columns] >= 0
        keys = joint_keys(self._key[columns[owned]], kind)
        for trait in traits:
            keys = joint_keys(keys, trait[owned])
        np.add.at(self.of_members, self._owner[columns[owned]], keys)

    def _read_rows(self, parts: Sequence[Affine], kind: Keys, movable: bool = True) -> None:
        """Private rows of one kind may trade places. Every other row must stay as it is."""
        owner = self._owners(parts)
        private: Flags = (owner >= 0) & movable
        kinds = np.broadcast_to(kind, len(owner))[private]
        np.add.at(
            self.of_members, owner[private], joint_keys(self._hashes([each.take(private) for each in parts]), kinds)
        )
        for part in parts:
            self._read_fixed(part.take(~private & (owner != _NOBODY)))

    def _read_fixed(self, expression: Affine) -> None:
        rows, columns, coefficients = expression.terms()
        owned = self._owner[columns] >= 0
        terms = joint_keys(self._key[columns[owned]], coefficients[owned])
        np.add.at(self.of_members, self._owner[columns[owned]], joint_keys(terms, rows[owned] + self._rows_seen))
        self._rows_seen += len(expression)

    def _owners(self, parts: Sequence[Affine]) -> Ints:
        if not parts:
            return np.empty(0, np.int64)
        rows, columns, _ = (np.concatenate(each) for each in zip(*(part.terms() for part in parts), strict=True))
        return _common(self._owner[columns], rows, len(parts[0]))

    def _hashes(self, parts: Sequence[Affine]) -> Keys:
        hashes = np.zeros(len(parts[0]), np.uint64)
        for part in parts:
            rows, columns, coefficients = part.terms()
            own = scrambled(part.constant)
            np.add.at(own, rows, joint_keys(self._key[columns], coefficients))
            hashes = joint_keys(hashes, own)
        return hashes


def _common(owner: Ints, group: Ints, size: int) -> Ints:
    """The one member that each group belongs to, if there is one."""
    highest = group_max(owner, group, size, _NOBODY)
    several = group_max((owner != _NOBODY) & (owner != highest[group]), group, size, False)
    return np.where(several, _SEVERAL, highest)

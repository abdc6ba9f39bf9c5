"""The tree of a statement. Each node's fields are in the order of its rule in the grammar."""

from __future__ import annotations

from dataclasses import dataclass

from gridlang.errors import Span
from gridlang.syntax.expressions import Expression, Keyword, Name, Range, String


@dataclass(eq=False, repr=False)
class Statement:
    span: Span


@dataclass(eq=False, repr=False)
class Declaration(Statement):
    name: Name


@dataclass(eq=False, repr=False)
class Use(Statement):
    module: Expression


@dataclass(eq=False, repr=False)
class AxisDeclaration(Declaration):
    labels: Expression


@dataclass(eq=False, repr=False)
class UnitDeclaration(Declaration):
    factor: str | None
    definition: Name | None


@dataclass(eq=False, repr=False)
class Array(Declaration):
    axes: list[Name] | None
    type: Name | None


@dataclass(eq=False, repr=False)
class Param(Array):
    value: Expression | None
    where: Expression | None  # The members for which the value is a default.
    is_derived: bool = False  # A set that is made from another works the default out afresh.


@dataclass(eq=False, repr=False)
class Var(Array):
    bounds: Range | None


class Total(Array):
    pass


@dataclass(eq=False, repr=False)
class Let(Declaration):
    value: Expression
    unit: Name | None


class Report(Let):
    pass


@dataclass(eq=False, repr=False)
class Contribution(Statement):
    target: Expression
    operator: str
    value: Expression
    where: Expression | None


@dataclass(eq=False, repr=False)
class Assignment(Statement):
    target: Expression
    value: Expression


@dataclass(eq=False, repr=False)
class Relation(Statement):
    when: Expression | None
    holds: Expression
    where: Expression | None


@dataclass(eq=False, repr=False)
class Require(Declaration):
    relation: Relation
    relaxed: bool


@dataclass(eq=False, repr=False)
class Alarm(Statement):
    keyword: str  # `warn` or `refuse`
    message: String
    condition: Expression


@dataclass(eq=False, repr=False)
class Watch(Statement):
    """`warn ... unless`: a relation that the plan is tested against, and not held to."""

    keyword: str
    message: String
    holds: Expression
    where: Expression | None


@dataclass(eq=False, repr=False)
class Branch(Statement):
    condition: Expression
    then: list[Statement]
    otherwise: list[Statement]


@dataclass(eq=False, repr=False)
class Goal(Statement):
    keyword: str  # `minimize` or `maximize`
    value: Expression
    unit: Name | None
    within: Expression | None


@dataclass(eq=False, repr=False)
class Component(Declaration):
    parents: list[Name] | None
    body: list[Statement]


@dataclass(eq=False, repr=False)
class Extension(Statement):
    target: Name
    body: list[Statement]


@dataclass(eq=False, repr=False)
class Statistics(Statement):
    targets: list[Name]
    body: list[Statement]


@dataclass(eq=False, repr=False)
class Ref(Declaration):
    target: Name
    value: Expression | None


@dataclass(eq=False, repr=False)
class Size(Declaration):
    """A param that `sizing` names."""

    module: Expression | None  # It changes by whole multiples of this.


@dataclass(eq=False, repr=False)
class Members(Declaration):
    axes: list[Name] | None
    component: Name
    sizing: list[Size] | None
    switching: list[Name] | None  # The axes along which a candidate may also be switched.
    source: Expression
    where: Expression | None
    body: list[Statement] | None
    keyword: str  # `set`, `candidate`, `retirable` or `switchable`

    @property
    def is_planned(self) -> bool:
        """Whether the planner decides what stands."""
        return self.keyword in ("candidate", "retirable")


@dataclass(eq=False, repr=False)
class Timing(Statement):
    keyword: str  # `lead` or `lifetime`
    length: Expression
    clock: Expression | None
    stage_length: Expression | None


@dataclass(eq=False, repr=False)
class Exclusion(Statement):
    sets: list[Name] | None
    key: Expression | None


@dataclass(eq=False, repr=False)
class UncertainDeclaration(Array):
    bounds: Range | None
    law: Expression | None
    revealed_by: Name | None
    region: list[Relation | Keyword] | None


@dataclass(eq=False, repr=False)
class Budget(Statement):
    size: Expression
    sets: list[Name]
    where: Expression | None


@dataclass(eq=False, repr=False)
class OutageDeclaration(Declaration):
    budgets: list[Budget]


@dataclass(eq=False, repr=False)
class Adapt(Statement):
    targets: list[Expression]
    over: list[Name] | None
    exceptions: list[Expression] | None
    sources: list[Expression]
    mode: Name | None
    per: list[Name] | None
    where: Expression | None


@dataclass(eq=False, repr=False)
class ChanceStatement(Statement):
    level: Expression
    joint: list[Name] | None  # Empty for a bare `jointly`.
    targets: list[Expression]


@dataclass(eq=False, repr=False)
class Fix(Statement):
    targets: list[Expression]
    folder: Expression


@dataclass(eq=False, repr=False)
class AreasStatement(Statement):
    keys: list[Expression]

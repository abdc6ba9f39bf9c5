"""Where names live. Each is worked out when first needed, so the order of declarations does not matter."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from gridlang.data.prepare.prepared import Aggregation
from gridlang.data.reading import Reader
from gridlang.data.table import Table
from gridlang.elaborate.expressions.indexing import Axes, sets_of
from gridlang.elaborate.expressions.units import DOLLAR, UnitReader
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.usage import ColumnUsage
from gridlang.elaborate.names.modules import Library
from gridlang.errors import Diagnostic, GridError, Span, did_you_mean, fault, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.periods import AxisRole, Periods
from gridlang.model.rows import Objective
from gridlang.model.uncertainty import Uncertainty
from gridlang.model.units import PURE, Unit
from gridlang.resources import is_in_stdlib
from gridlang.syntax.expressions import Expression, Name
from gridlang.syntax.statements import Assignment, Declaration, Goal, Members, Statement, UnitDeclaration

Answer = TypeVar("Answer")
Wanted = TypeVar("Wanted", bound=Statement)

_ROLES: dict[str, AxisRole] = {"period": "typical", "following": "typical", "original": "original", "hour": "step"}


@dataclass(eq=False)
class Symbol:
    declaration: Declaration
    scope: Scope
    replaced: Symbol | None = None  # The module's declaration, or the component's, that this one stands in for.

    @property
    def name(self) -> str:
        return self.declaration.name.text

    @property
    def qualified(self) -> str:
        return self.scope.prefix + self.name

    @property
    def span(self) -> Span:
        return self.declaration.name.span

    def lineage(self) -> list[Any]:
        """Its declarations, latest first."""
        return [self.declaration, *(self.replaced.lineage() if self.replaced else [])]

    def resolve(self) -> Any:
        study = self.scope.study
        return study.once(self, self.span, self.qualified, lambda: study.meanings.define(self))


@dataclass(frozen=True)
class Meanings:
    """The two halves of elaboration. Each calls the other through a scope."""

    evaluate: Callable[[Expression, Scope], Value]
    define: Callable[[Symbol], Any]
    anew: Callable[[Study, Inputs], Study]  # The same study with other inputs: declared, with nothing worked out yet.


@dataclass(frozen=True, eq=False)
class PeriodChoice:
    """Overrules how `typical` groups its series."""

    sequence: Ints | None = None  # Each period's group, from 0. None: each stands for itself, in order.
    sizes: Mapping[str, int] = field(default_factory=dict)  # How many labels the axes of periods then have.
    consecutive: bool = False  # Whether each period runs on into the next.

    @staticmethod
    def of(periods: Periods, sequence: Ints, consecutive: bool = False) -> PeriodChoice:
        sizes = dict.fromkeys(periods.named("typical"), int(sequence.max()) + 1)
        return PeriodChoice(sequence, sizes | dict.fromkeys(periods.named("original"), len(sequence)), consecutive)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the caller gives: `--set` texts, Python values, and tables that stand in for files."""

    settings: Mapping[str, str] = field(default_factory=dict)
    params: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Any] = field(default_factory=dict)
    folders: Mapping[str, str] = field(default_factory=dict)  # Where a given path starts, if not in the working folder.
    periods: PeriodChoice | None = None


@dataclass(frozen=True, eq=False)
class Window:
    """Some periods of a long series. `expressions/windows.py` has the rules for a study that is cut down to them."""

    axes: tuple[str, ...]
    positions: Ints  # On each of those axes, in rising order.
    whole: Study  # Over the whole series. Only the data that a window asks of it is ever worked out.

    def part_of(self, axis: Axis) -> Axis:
        return Axis(axis.name, tuple(axis.labels[at] for at in self.positions))


@dataclass(eq=False)
class Decision:
    """A block of variables under the name that `adapt`, `chance` and `fix` know it by."""

    block: Variables
    ranges: list[str] = field(default_factory=list)  # The names of the rows that bound it.
    gate: Ints | None = None  # For each column, the one that says whether its member is present.


class Scope:
    study: Study
    prefix = ""
    own_axes: Axes = ()

    def __init__(self) -> None:
        self.values: dict[str, Symbol] = {}
        self.requirements: dict[str, Symbol] = {}
        self.reports: dict[str, Symbol] = {}
        self.statements: list[Statement] = []  # Those that declare no name.
        self.decisions: dict[str, Decision] = {}

    def evaluate(self, expression: Expression) -> Value:
        return self.study.meanings.evaluate(expression, self)

    def find(self, name: Name) -> Symbol | None:
        return self.values.get(name.text)

    def stated(self, kind: type[Wanted]) -> list[Wanted]:
        return [statement for statement in self.statements if isinstance(statement, kind)]


class MemberScope(Scope):
    """The inside of a set: its component's statements and its own, for all members at once."""

    def __init__(self, study: Study, declaration: Members, axis: Axis, table: Table, source: Value | None) -> None:
        super().__init__()
        self.study, self.declaration, self.axis, self.table = study, declaration, axis, table
        self.source = source  # In a set made from other members: the one that each stands for.
        self.prefix, self.own_axes = f"{axis.name}.", (axis,)
        self.assignments: dict[str, Assignment] = {}
        self.assigned_by_set: set[str] = set()  # As against by its component.

    def find(self, name: Name) -> Symbol | None:
        own, outer = self.values.get(name.text), self.study.find(name)
        if own is None or outer is None:
            return own or outer
        # `price = price` means the study's. And a module's names keep their meaning whatever a set's body declares.
        writer, declarer = (self.study.library.module_at(span) for span in (name.span, own.lineage()[-1].span))
        return outer if self.study.is_defining(own) or (declarer is not writer and declarer.builds_on(writer)) else own


@dataclass(frozen=True, eq=False)
class Additions:
    """For candidates with a lead time or a lifetime: what enters service at each column, and what is ordered."""

    columns: Ints
    entering: Affine
    ordered: Affine


@dataclass(frozen=True, eq=False)
class Retirements:
    """For a retirable set: what each of its columns would be, had nothing been retired."""

    columns: Ints
    at_start: Floats


class Study(Scope):
    """The top level, and all that one elaboration shares."""

    def __init__(self, library: Library, inputs: Inputs, meanings: Meanings, window: Window | None = None) -> None:
        super().__init__()
        self.window = window
        self.study, self.library, self.inputs, self.meanings = self, library, inputs, meanings
        self.axes: dict[str, Symbol] = {}  # Axes, sets and components.
        self.unit_symbols: dict[str, Symbol] = {}
        self.units = UnitReader(self._declared_unit, self.unit_symbols.keys, self._currency)
        self.sets: dict[Axis, MemberScope] = {}
        self.reader: Reader = Reader() if window is None else window.whole.reader
        self.usage = ColumnUsage()
        self.aggregations: dict[Table, Aggregation] = {}  # For each table that `typical` made.
        self.period_axes: dict[str, tuple[Aggregation, AxisRole]] = {}  # The axes that run along those tables.
        nothing = Objective(Origin.whole("objective", Span(library.root.file)))
        self.draft = Draft(Model((), (), nothing))
        self.failures: dict[Axis, dict[Uncertainty, Ints]] = {}  # Each member's outage column, or -1.
        self.evaluated: dict[Expression, Value] = {}
        self.additions: list[Additions] = []
        self.retirements: list[Retirements] = []
        self.step_lengths: dict[str, float] = {}  # In hours, for each axis that numbers the rows of a table of times.
        self.is_complete = False  # Whether every row and the objective are in the draft.
        self.tables_taken: set[str] = set()
        self.symbols_read: set[Symbol] = set()
        self.decided_along: dict[Axis, Span] = {}  # Where an expression of decisions first has each axis.
        self.cut_off: dict[
            Span, Diagnostic
        ] = {}  # In a replay: the study's links between steps that end with a period.
        self.remarks: list[Diagnostic] = []
        self.errors: dict[tuple[Span, str], Diagnostic] = {}
        self._answers: dict[Hashable, Any] = {}
        self._open: dict[Hashable, str] = {}

    def once(self, key: Hashable, span: Span, name: str, compute: Callable[[], Answer]) -> Answer:
        """Remembers the answer or the fault, and refuses a definition that needs itself."""
        if key in self._open:
            ring = list(self._open.values())[list(self._open).index(key) :]
            raise fault(span, f"`{name}` is defined in terms of itself: {' → '.join(dict.fromkeys(ring))} → {name}")
        if key not in self._answers:
            self._open[key] = name
            try:
                self._answers[key] = compute()
            except GridError as error:
                self._answers[key] = error
            finally:
                del self._open[key]
        if isinstance(self._answers[key], GridError):
            raise self._answers[key]
        return self._answers[key]

    def evaluate(self, expression: Expression) -> Value:
        # The objective is read twice, whole and by part, and both readings must share their nodes.
        if expression not in self.evaluated:
            self.evaluated[expression] = super().evaluate(expression)
        return self.evaluated[expression]

    def is_defining(self, symbol: Symbol) -> bool:
        return next(reversed(self._open), None) is symbol

    def is_open(self, key: Hashable) -> bool:
        return key in self._open

    def is_settled(self, key: Hashable) -> bool:
        return key in self._answers

    def forget_faults(self) -> None:
        self._answers = {key: answer for key, answer in self._answers.items() if not isinstance(answer, GridError)}

    @contextmanager
    def collecting(self, scope: Scope, span: Span) -> Iterator[None]:
        """Keeps a fault for the end, so that one run finds many."""
        try:
            yield
        except RecursionError:
            message = "this rests on too long a chain of definitions or operators"
            self.errors.setdefault((span, message), Diagnostic(span, message, "declare things before their use"))
        except GridError as error:
            for found in error.diagnostics:
                if isinstance(scope, MemberScope) and found.span.file == span.file != scope.declaration.span.file:
                    whose = note(scope.declaration.name.span, f"in the set `{scope.axis.name}`")
                    found = replace(found, related=(*found.related, whose))
                self.errors.setdefault((found.span, found.message), found)

    def warn(self, span: Span, message: str, hint: str | None = None) -> None:
        self.remarks.append(Diagnostic(span, message, hint, "warning"))

    def axis(self, name: Name) -> Axis:
        if name.text not in self.axes:
            hint = did_you_mean(name.text, self.axes) or f"declare it, as in `axis {name.text} = 1..24`"
            raise fault(name.span, f"unknown axis or set `{name.text}`", hint)
        meaning = self.axes[name.text].resolve()
        return meaning.axis if isinstance(meaning, MemberScope) else meaning

    def distinct_axes(self, names: list[Name] | None) -> Axes:
        for position, name in enumerate(names or []):
            if name.text in [earlier.text for earlier in (names or [])[:position]]:
                raise fault(name.span, f"`{name.text}` is listed twice", f"declare a twin: `axis other = {name.text}`")
        return tuple(self.axis(name) for name in names or [])

    def runs_along(self, axis: str, table: Table, column: str) -> None:
        """Takes note of an axis whose labels are in this column, in case `typical` made the table."""
        if table in self.aggregations and column in _ROLES:
            self.period_axes.setdefault(axis, (self.aggregations[table], _ROLES[column]))

    def group_axis(self, name: str, labels: tuple[str, ...], span: Span) -> Axis:
        """The axis that grouping by plain labels makes. Axes match by name, so one name must mean one list."""
        axis = self.once(("groups", name), span, name, lambda: Axis(name, labels))
        if set(axis.labels) != set(labels):
            raise fault(span, f"`{name}` makes other groups elsewhere", f"list them all: `axis {name} = [...]`")
        return axis

    def sets_on(self, axis: Axis) -> list[MemberScope]:
        return [self.sets[each] for each in sets_of(axis)]

    def sets_named(self, name: Name) -> list[MemberScope]:
        """A set, or all sets of a component."""
        if not self.axis(name).components:
            raise fault(name.span, f"`{name.text}` is an axis, not a set or a component")
        return self.sets_on(self.axis(name))

    def unit(self, spelling: Name) -> Unit:
        unit = self.units.read(spelling.text, spelling.span)
        return self.units.in_own_currency(unit) if is_in_stdlib(spelling.span.file) else unit

    def goal_value(self, goal: Goal) -> Value:
        return self.once(goal, goal.span, "the objective", lambda: self.evaluate(goal.value).numeric(goal.value.span))

    def objective_unit(self) -> Unit:
        return next((self.goal_value(goal).unit for goal in self.stated(Goal)), None) or PURE

    def _currency(self) -> str:
        """A unit that is declared to be one dollar takes the dollar's place, unless the objective is in another."""
        declared = (each.declaration for each in self.unit_symbols.values())
        names = [
            each.name.text
            for each in declared
            if isinstance(each, UnitDeclaration) and each.definition is not None
            if each.definition.text == DOLLAR and float(each.factor or 1) == 1
        ]
        for stated in (goal.unit.text for goal in self.stated(Goal) if goal.unit is not None):
            names = [name for name in (DOLLAR, *names) if name in stated][-1:] or names
        return names[0] if len(names) == 1 else DOLLAR

    def _declared_unit(self, name: str) -> Unit | None:
        return self.unit_symbols[name].resolve() if name in self.unit_symbols else None

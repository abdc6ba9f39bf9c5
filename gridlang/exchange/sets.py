"""What a study is to say of a network's members, before it is put into words."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.exchange.network import Members
from gridlang.model.arrays import Flags, Floats


@dataclass(frozen=True)
class Field:
    """A param's values along scenarios, snapshots and members."""

    values: Floats
    unit: str
    default: float | None  # None where the library has none.
    is_own: bool = False  # Whether the study itself declares it.


@dataclass(eq=False)
class Family:
    """The members of one of PyPSA's components, which become one set or several."""

    members: Members
    name: str
    component: str
    labels: NDArray
    texts: dict[str, NDArray] = field(default_factory=dict)  # References, too.
    fields: dict[str, Field] = field(default_factory=dict)
    size: str = ""  # The param that an extendable member chooses.
    is_extendable: Flags = field(default_factory=lambda: np.zeros(1, bool))
    is_committed: Flags = field(default_factory=lambda: np.zeros(1, bool))
    is_kept: Flags = field(default_factory=lambda: np.ones(1, bool))

    def carry(self, name: str, unit: str = "", default: float | None = 0, source: str | None = None) -> None:
        """An attribute as it is. For one whose default is infinite, a blank is infinite too."""
        blank = default if default is not None and np.isinf(default) else None
        self.add(name, self.members.figures(source or name, blank), unit, default, source)

    def add(
        self,
        name: str,
        values: ArrayLike,
        unit: str = "",
        default: float | None = 0,
        source: str | None = None,
        is_own: bool = False,
    ) -> None:
        figures = np.asarray(values, float)
        figures = figures.reshape((1,) * (3 - figures.ndim) + figures.shape)
        is_endless = np.isinf(figures)
        cause = "it has a finite value in some scenarios only"
        self.members.refuse(source or name, is_endless != is_endless[:1], cause, "give it one in all, or in none")
        self.fields[name] = Field(figures, unit, default, is_own)

    def sets(self) -> list[MemberSet]:
        found = []
        for extendable, committed in ((False, False), (True, False), (False, True), (True, True)):
            chosen = (self.is_extendable == extendable) & (self.is_committed == committed)
            if (chosen := chosen & self.is_kept & self.members.counts).any():
                name = "extendable_" * extendable + "committed_" * committed + self.name
                component = self.component.replace("Pypsa", "PypsaCommitted") if committed else self.component
                found.append(MemberSet(self, name, component, chosen, extendable))
        return found


@dataclass(frozen=True, eq=False)
class MemberSet:
    family: Family
    name: str
    component: str
    chosen: Flags
    is_extendable: bool

    @property
    def labels(self) -> list[str]:
        return self.family.labels[self.chosen].tolist()

    def values(self, name: str) -> Floats:
        return self.family.fields[name].values[..., self.chosen]

    def states(self, name: str) -> bool:
        """Whether any member departs from the param's default."""
        stated = self.family.fields.get(name)
        return stated is not None and bool((self.values(name) != stated.default).any())

"""A PyPSA network, read with PyPSA, as plain arrays. It remembers what was read, and what cannot be carried over."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gridlang.errors import Diagnostic, GridError, Span, fault, listing
from gridlang.model.arrays import Flags, Floats, Ints

_MOST_REFUSALS = 30


def load_network(path: Path) -> Any:
    at = Span(str(path))
    if not path.exists():
        raise fault(at, "there is no such file or folder")
    if not ((path / "buses.csv").is_file() if path.is_dir() else path.suffix == ".nc"):
        hint = "save it with PyPSA's `export_to_netcdf` or `export_to_csv_folder`"
        raise fault(at, "a PyPSA network is a `.nc` file, or a folder of CSV files with a `buses.csv`", hint)
    try:
        import pypsa
    except ImportError:
        raise fault(at, "reading a network needs PyPSA", 'install it with `pip install "gridlang[pypsa]"`') from None
    with quietly(), pypsa.option_context("general.allow_network_requests", False):
        try:
            return pypsa.Network(path.absolute())
        except MemoryError:
            raise
        except Exception as error:  # PyPSA passes on whatever its own readers raise.
            raise fault(at, f"PyPSA cannot read this: {_first_line(error)}") from None


@contextmanager
def quietly() -> Iterator[None]:
    """PyPSA logs each step, and sets up the logging of the whole process."""
    root, own = logging.getLogger(), logging.getLogger("pypsa")
    placeholder, level = logging.NullHandler(), own.level
    root.addHandler(placeholder)
    own.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        root.removeHandler(placeholder)
        own.setLevel(level)


def _first_line(error: Exception) -> str:
    return next(iter(str(error).splitlines()), type(error).__name__)


class Network:
    def __init__(self, pypsa_network: Any, at: Span) -> None:
        self.pypsa, self.at = pypsa_network, at
        self.scenarios: list[Any] = list(pypsa_network.scenarios) if pypsa_network.has_scenarios else []
        self.periods: list[int] = [int(each) for each in pypsa_network.investment_periods]
        self.probability = pypsa_network.scenario_weightings["weight"].to_numpy(float) if self.scenarios else np.ones(1)
        self.refusals: list[Diagnostic] = []
        self._members: dict[str, Members] = {}
        if not len(pypsa_network.c.buses.static):
            raise fault(at, "this network has no buses")
        for component in (each for each in pypsa_network.components if each.static.index.has_duplicates):
            twice = component.static.index[component.static.index.duplicated()].get_level_values(-1)
            raise fault(at, f"a second {component.name} is named `{twice[0]}`", "give each a name of its own")
        self.steps, self.is_snapshot = self._padded()
        with self.asking_pypsa("work out the lines' impedances"):
            pypsa_network.calculate_dependent_values()

    def _padded(self) -> tuple[Ints, Flags]:
        """The snapshot at each step of the study. A period with fewer than another repeats its last, with no weight."""
        snapshots = self.pypsa.snapshots
        periods = snapshots.get_level_values(0).to_numpy() if self.periods else np.zeros(len(snapshots))
        counts = np.array([np.count_nonzero(periods == each) for each in self.periods or [0]])
        if not counts.all() or not np.array_equal(periods, np.repeat(self.periods or [0], counts)):
            message = "cannot carry over `snapshots`: each investment period needs some, and they must be in its order"
            raise fault(self.at, message)
        within, counts = np.arange(counts.max()), counts[:, None]
        return (counts.cumsum(axis=0) - counts + np.minimum(within, counts - 1)).ravel(), (within < counts).ravel()

    def __getitem__(self, component: str) -> Members:
        if component not in self._members:
            self._members[component] = Members(self, self.pypsa.components[component])
        return self._members[component]

    @contextmanager
    def asking_pypsa(self, task: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, KeyError, TypeError, ArithmeticError) as error:
            raise fault(self.at, f"PyPSA cannot {task}: {_first_line(error)}") from None

    def refuse(self, message: str, hint: str | None = None) -> None:
        if (found := Diagnostic(self.at, message, hint)) not in self.refusals:
            self.refusals.append(found)

    def stop_at_refusals(self) -> None:
        if self.refusals:
            raise GridError(*self.refusals[:_MOST_REFUSALS])


class Members:
    """All members of one of PyPSA's components. Figures run along scenarios, snapshots and members.

    Either of the first two axes has length 1 where nothing varies along it.
    """

    def __init__(self, network: Network, component: Any) -> None:
        self.network, self.component, self.kind = network, component, str(component.name)
        self.names = np.array(component.static.index.unique("name"), object)
        self.index = pd.Index(self.names, name="name")
        if network.scenarios:
            self.index = pd.MultiIndex.from_product([network.scenarios, self.names], names=["scenario", "name"])
        self.static = component.static.reindex(self.index)
        self.read: set[str] = set()
        self.read_in_time: set[str] = set()
        self.counts = np.ones(len(self.names), bool)  # Those that are active at some time. Only they can be refused.
        self.is_active = np.ones((max(len(network.periods), 1), len(self.names)), bool)
        if self.has("active"):
            self.is_active &= self.shared("active").astype(bool)
        if network.periods and self.has("build_year"):
            built, life, periods = self.shared("build_year"), self.shared("lifetime"), np.c_[network.periods]
            self.is_active &= (built <= periods) & (periods < built + life)
        self.counts &= self.is_active.any(axis=0)

    def __len__(self) -> int:
        return len(self.names)

    def has(self, attribute: str) -> bool:
        return attribute in self.static

    def by_scenario(self, attribute: str) -> NDArray:
        self.read.add(attribute)
        return self.static[attribute].to_numpy().reshape(len(self.network.probability), 1, len(self))

    def shared(self, attribute: str) -> NDArray:
        """For each member, what must be the same in all scenarios."""
        return self.same_in_all(attribute, self.by_scenario(attribute))[0]

    def same_in_all(self, attribute: str, values: NDArray) -> NDArray:
        differs = (values != values[:1]) & ~(pd.isna(values) & pd.isna(values[:1]))
        self.refuse(attribute, differs, "it differs between scenarios", "give it one value")
        return values[0]

    def figures(self, attribute: str, blank: float | None = None) -> Floats:
        """With `blank` where PyPSA has no value. Without one, that is refused."""
        self.read_in_time.add(attribute)
        values = self.by_scenario(attribute).astype(float)
        series = self.component.dynamic.get(attribute)
        if series is not None and len(columns := series.columns.intersection(self.index)):
            snapshots = self.network.pypsa.snapshots
            dense = np.repeat(values.reshape(1, -1), len(snapshots), axis=0)
            dense[:, self.index.get_indexer(columns)] = series[columns].reindex(snapshots).to_numpy(float)
            values = dense.reshape(len(snapshots), -1, len(self))[self.network.steps].swapaxes(0, 1)
        if blank is None:
            self.refuse(attribute, np.isnan(values), "it is not a number", "give it a value")
            return values
        return np.where(np.isnan(values), blank, values)

    def refuse(self, attribute: str, faulty: ArrayLike, cause: str, hint: str | None = None) -> None:
        """`faulty` has the members on its last axis."""
        marks: Flags = np.asarray(faulty, bool)
        marks = marks.any(axis=tuple(range(marks.ndim - 1))) & self.counts
        if marks.any():
            whose = listing((" ".join(str(name).split()) for name in self.names[marks]), most=3)
            self.network.refuse(f"cannot carry over `{attribute}` of the {self.kind} {whose}: {cause}", hint)

"""The studies of the conformance matrix: one small system under each kind of uncertainty, and each pair of kinds."""

import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

from tests.conformance.study import KINDS, LAWS, SCENARIOS, SETS, WAYS, Line, Plant, Study, Uncertainty, without_ramps

METHODS = ("default", "direct", "benders", "blocks", "admm", "ccg", "eccg", "contingencies", "stagewise", "temporal")
ENTRIES = ("python", "command", "constraints", "sweep", "saved", "evaluate", "problem")

SYSTEM = Study(
    loads=((5, 8), (4, 3)),
    plants=(
        Plant("slow", 0, cap=9, price=1, ramp=3),
        Plant("fast", 1, cap=6, price=4),
        Plant("peak", 1, cap=9, price=6, capex=1.5, sized=True),
    ),
    lines=(Line("tie", 0, 1, rating=3),),
    firm_most=12,
)

_PATHS = {
    "paths": ((0, -1), (0, 1), (1, 0.5)),
    "odds": (Fraction(1, 2), Fraction(3, 10), Fraction(1, 5)),
}
_SHAPES = {
    "normal": {"size": 0.4},
    "moments": {"size": 0.15},
    "two-stage": _PATHS,
    "tree": _PATHS,
    "box": {},
    "budget": {"low": 0, "size": 1.5},
    "ball": {"size": 1.2},
    "binary": {},
    "outage": {},
}


def study_of(kinds, ways):
    """The system under these kinds of uncertainty, to each of which its operation adapts in the given way."""
    uncertainties = []
    for name, shares, exposed, kind, way in zip(
        "uv", ((2, -1.5), (-1, 1.5)), (("fast", "tie"), ("slow",)), kinds, ways, strict=False
    ):
        revealed = kind == "tree" or (way in ("affine", "envelope") and kind not in ("two-stage", "outage"))
        uncertainties.append(Uncertainty(name, kind, way, shares, revealed, exposed=exposed, **_SHAPES[kind]))
    statistics = []
    if set(kinds) & {*SETS, "outage"}:
        statistics.append("worst")
    if set(kinds) & {*LAWS, *SCENARIOS}:
        statistics.append("expected")
    level = Fraction(9, 10) if set(kinds) & set(LAWS) else None
    system = without_ramps(SYSTEM) if level and "envelope" in ways else SYSTEM
    return replace(system, uncertainties=tuple(uncertainties), risk=((1, tuple(statistics)),), level=level)


@dataclass(frozen=True)
class Cell:
    kinds: tuple
    ways: tuple
    method: str = "default"
    entry: str = "python"

    @property
    def study(self):
        return study_of(self.kinds, self.ways)

    def __str__(self):
        adapted = "+".join(f"{kind}.{way}" for kind, way in zip(self.kinds, self.ways, strict=True))
        return f"{adapted or 'certain'}/{self.method}/{self.entry}"

    @classmethod
    def named(cls, name):
        adapted, method, entry = name.split("/")
        pairs = [] if adapted == "certain" else [each.split(".") for each in adapted.split("+")]
        return cls(tuple(kind for kind, _ in pairs), tuple(way for _, way in pairs), method, entry)


def _singles():
    return [((), ()), *(((kind,), (way,)) for kind in KINDS for way in WAYS)]


def every_cell():
    """The whole product, which takes hours."""
    pairs = itertools.product(itertools.combinations_with_replacement(KINDS, 2), itertools.product(WAYS, repeat=2))
    return [Cell(*study, method, entry) for study in (*_singles(), *pairs) for method in METHODS for entry in ENTRIES]


def covering_cells():
    """Each kind by each way of adapting, under every method and by every entry. Pairs take those in turn."""
    cells = []
    entries = itertools.cycle(ENTRIES[1:])
    for kinds, ways in _singles():
        cells += [Cell(kinds, ways, entry=entry) for entry in ENTRIES]
        cells += [Cell(kinds, ways, method, next(entries)) for method in METHODS[1:]]
    turns = itertools.cycle([*((method, "command") for method in METHODS[1:]), *(("default", e) for e in ENTRIES[1:])])
    for kinds in itertools.combinations(KINDS, 2):
        for ways in dict.fromkeys(tuple(_nearest(kind, way) for kind in kinds) for way in WAYS):
            cells += [Cell(kinds, ways), Cell(kinds, ways, *next(turns))]
    return cells


def _nearest(kind, way):
    """The way of adapting that a kind allows, since what it refuses alone it also refuses in a pair."""
    if way == "none" or kind in ("box", "budget", "binary"):
        return way
    return "affine" if kind in (*LAWS, "ball") else "free"

"""How the points of one list of axes map to those of another.

A component's axis joins the axes of its sets, so it covers them: where both meet, the set's members are meant.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gridlang.errors import Span, fault
from gridlang.model.arrays import Ints
from gridlang.model.axes import Axis, Label, shape_of, size_of

Axes = tuple[Axis, ...]

MAX_POINTS = 50_000_000


def sets_of(axis: Axis) -> Axes:
    return axis.sets or ((axis,) if axis.components else ())


def covers(wide: Axis, narrow: Axis) -> bool:
    return wide != narrow and bool(wide.sets) and wide.name in narrow.components


def related(one: Axis, other: Axis) -> bool:
    return one == other or covers(one, other) or covers(other, one)


def translation(source: Axis, target: Axis) -> Ints:
    """For each position on `source`, the same member's on `target`, or -1."""
    if source == target:
        return np.arange(len(source))
    return np.concatenate(
        [
            np.arange(len(each)) + (target.offset_of(each) if target.sets else 0)
            if each in sets_of(target)
            else np.full(len(each), -1)
            for each in sets_of(source)
        ]
    )


def union(lists: Iterable[Axes], span: Span) -> Axes:
    """The axes that these broadcast to."""
    lists = list(lists)
    met = tuple(dict.fromkeys(axis for axes in lists for axis in axes))

    def absorbed(wide: Axis) -> bool:
        narrower = [axis for axis in met if covers(wide, axis)]
        return len(narrower) == 1 and not any(wide in axes and narrower[0] in axes for axes in lists)

    axes = tuple(axis for axis in met if not absorbed(axis))
    check_size(size_of(axes), span, f"over {describe(axes)}")
    return axes


def check_size(size: float, span: Span, what: str) -> None:
    if size > MAX_POINTS:
        message = f"this has {size:,.0f} entries {what}; the limit is {MAX_POINTS:,}"
        raise fault(span, message, "sum over an axis sooner, or shorten one")


def within(axes: Axes, others: Axes) -> bool:
    """Whether `axes` broadcast to `others`."""
    return not missing_from(axes, others)


def missing_from(axes: Axes, others: Axes) -> Axes:
    return tuple(axis for axis in axes if axis not in others and not any(covers(axis, other) for other in others))


def positions_on(axis: Axis, axes: Axes) -> Ints:
    """For each point of `axes`, its position on `axis`."""
    own = axis if axis in axes else next((other for other in axes if covers(axis, other)), None)
    if own is None:
        assert len(axis) == 1
        return np.zeros(size_of(axes), dtype=np.int64)
    shape = [-1 if other == own else 1 for other in axes]
    return np.broadcast_to(translation(own, axis).reshape(shape), shape_of(axes)).ravel()


def points_in(target: Axes, axes: Axes, chosen: Mapping[Axis, Ints] | None = None) -> Ints:
    """For each point of `axes`, the point of `target` that it reads. `chosen` gives the positions on some axes."""
    points = np.zeros(size_of(axes), dtype=np.int64)
    for axis in target:
        points = points * len(axis) + (chosen[axis] if chosen and axis in chosen else positions_on(axis, axes))
    return points


def spelled(label: Label) -> str:
    """Labels match by their spelling, so that 3, 3.0 and "3" are one."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def find_labels(axis: Axis, labels: Sequence[Label]) -> Ints:
    """The position of each label, or -1. On a component's axis, `set.member` tells namesakes apart."""
    known = {spelled(label): position for position, label in enumerate(axis.labels)}
    return np.array([known.get(spelled(label), -1) for label in labels], dtype=np.int64)


def describe(axes: Axes) -> str:
    return f"[{', '.join(axis.name for axis in axes if not axis.silent)}]"

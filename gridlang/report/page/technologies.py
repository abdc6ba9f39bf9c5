"""The technology of each member of a result, and the palette of its page."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from gridlang.data.saved import SavedAxis, SavedResult
from gridlang.report.page.colours import Palette

UNSERVED = "unserved"

_PALETTES: WeakKeyDictionary[SavedResult, Palette] = WeakKeyDictionary()


def technologies_of(result: SavedResult, members: SavedAxis) -> list[str] | None:
    """From the members' text or reference `technology`. A blank is the name of the set, as in the statistics."""
    found = result.find(f"{members.name}.technology", "param", "ref")
    if found is None or found.axes != (members,) or len(found.values) != len(members) or found.shown.dtype != object:
        return None
    return [members.name if each in (None, "") else str(each) for each in found.shown]


def palette_of(result: SavedResult) -> Palette:
    """The one that all sections of its page share."""
    if result not in _PALETTES:
        sets = dict.fromkeys(each.axes[0] for each in result.with_role("param", "ref") if each.axes)
        found = [(members.name, name) for members in sets for name in technologies_of(result, members) or ()]
        # Those that the study names choose before those that are only a set, such as its loads and lines.
        _PALETTES[result] = Palette(name for _, name in sorted(found, key=lambda each: each[0] == each[1]))
    return _PALETTES[result]

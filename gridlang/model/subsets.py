"""Finds the few members of a list that account for something, such as the requirements that conflict."""

from collections.abc import Callable
from typing import TypeVar

Item = TypeVar("Item")


def irreducible(items: list[Item], suffices: Callable[[list[Item]], bool]) -> list[Item]:
    """An irreducible subset of `items` that suffices, by QuickXplain (Junker, 2004). Earlier items are preferred.

    All the items together must suffice, and none at all must not.
    """

    def needed(kept: list[Item], open_items: list[Item], has_grown: bool) -> list[Item]:
        if has_grown and suffices(kept):
            return []
        if len(open_items) == 1:
            return open_items
        early, late = open_items[: len(open_items) // 2], open_items[len(open_items) // 2 :]
        late = needed(kept + early, late, True)
        return needed(kept + late, early, bool(late)) + late

    return needed([], items, False)

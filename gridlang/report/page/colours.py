"""One colour for each technology, or other name, on a whole page."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

# The style sheet's classes c0 to c23, with the pale and the grey ones last.
_ALL = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 18, 21, 14, 16, 20, 17, 9, 10, 15, 22, 19, 11, 13, 23)
# A technology takes the first free colour of the first pattern that its name holds.
_CUSTOMARY = {
    r"hydrogen|\bh2|electroly|fuel cell|cavern": (8, 21, 4),
    r"batter": (2, 9, 17),
    r"heat|boiler": (3, 22, 19),
    r"wind": (0, 10, 12),
    r"solar|\bpv\b|\bsun\b": (5, 18),
    r"hydro|river|\bror\b|\bphs\b": (6, 14, 12),
    r"nuclear": (4, 20),
    r"coal|lignite": (13, 11, 15),
    r"\boil|diesel": (7, 15),
    r"\bbio|waste": (17, 9),
    r"gas|\bng\b|cgt|combined cycle": (1, 16, 19),
    r"unserved|\bshed": (23,),
}


class Palette:
    """A name keeps the colour that it first gets. Names differ in colour as long as there are colours left.

    Make one for a page, with all its technologies, so that those have first choice.
    """

    def __init__(self, technologies: Iterable[str] = ()) -> None:
        self._numbers: dict[str, int] = {}
        self.of(technologies)

    def __contains__(self, name: str) -> bool:
        return name in self._numbers

    @staticmethod
    def joined(palettes: Iterable[Palette]) -> Palette:
        """A name has its colour from the first palette that knows it, unless an earlier one has used that colour."""
        whole, displaced = Palette(), []
        for palette in palettes:
            taken = set(whole._numbers.values())
            new = {name: number for name, number in palette._numbers.items() if name not in whole}
            whole._numbers |= {name: number for name, number in new.items() if number not in taken}
            displaced += [name for name in new if name not in whole]
        whole.of(displaced)
        return whole

    def of(self, names: Iterable[str]) -> list[str]:
        """The style sheet's class for each name of one chart, such as `c3`."""
        names = list(names)
        taken = Counter(self._numbers.values())
        in_chart = Counter(self._numbers[name] for name in names if name in self._numbers)
        new = {name: _customary(name) for name in names if name not in self._numbers}
        for name in sorted(new, key=lambda name: not new[name]):
            number = min((*new[name], *_ALL), key=lambda each: (in_chart[each], taken[each]))
            self._numbers[name] = number
            taken[number] += 1
            in_chart[number] += 1
        return [f"c{self._numbers[name]}" for name in names]


def _customary(name: str) -> tuple[int, ...]:
    words = name.lower().replace("_", " ")
    return next((numbers for pattern, numbers in _CUSTOMARY.items() if re.search(pattern, words)), ())

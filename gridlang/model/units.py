"""Units of measure. The model holds every figure in units made of MW, h, t and USD, or the study's name for that."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

Dimension = tuple[tuple[str, Fraction], ...]


@dataclass(frozen=True)
class Unit:
    """`scale` times a product of powers of base units."""

    dimension: Dimension = ()
    scale: float = 1.0
    spelling: str | None = None

    @staticmethod
    def base(name: str) -> Unit:
        return Unit(((name, Fraction(1)),))

    @property
    def coherent(self) -> Unit:
        """The unit of this dimension in which the model holds figures."""
        return Unit(self.dimension)

    @property
    def own_names(self) -> list[str]:
        """The base units in it that a study may have named, as it does its currency."""
        return [name for name, _ in self.dimension if name not in ("MW", "h", "t")]

    def __mul__(self, other: Unit) -> Unit:
        powers = dict(self.dimension)
        for name, power in other.dimension:
            powers[name] = powers.get(name, Fraction(0)) + power
        return Unit(tuple(sorted(item for item in powers.items() if item[1])), self.scale * other.scale)

    def __pow__(self, exponent: Fraction | int) -> Unit:
        dimension = tuple((name, power * exponent) for name, power in self.dimension if exponent)
        return Unit(dimension, self.scale ** float(exponent))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        if self.spelling is not None:
            return self.spelling
        powers = dict(self.dimension)
        if "MW" in powers and powers["MW"] == powers.get("h"):
            powers["MWh"] = powers.pop("MW")
            del powers["h"]
        above = "*".join(_power(name, power) for name, power in powers.items() if power > 0)
        below = "".join(f"/{_power(name, -power)}" for name, power in powers.items() if power < 0)
        return (above or "1") + below if below else above


def _power(name: str, power: Fraction) -> str:
    return name if power == 1 else f"{name}^{float(power):g}"


PURE = Unit()

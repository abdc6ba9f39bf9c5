"""Whole plants that serve one load, as a study and as a list of every plan with its cost by merit order."""

import itertools
import math
import random
from dataclasses import dataclass

SHED_PRICE = 30
SURPRISES, ODDS = (-2, 0, 5), (0.3, 0.6, 0.1)

_SCENARIOS = f"""
axis future = 1..3
uncertain surprise: MW ~ scenarios(future, probability = {list(ODDS)}, value = {list(SURPRISES)})
adapt plants.output, shed to surprise
"""
# What each kind adds to the study, and its statistic of the running cost.
KINDS = {
    "certain": ("param surprise: MW = 0", "running"),
    "scenarios": (_SCENARIOS, "expected(running)"),
    "chance": (f"{_SCENARIOS}require served: shed <= 0 MW\nchance 85%: served", "expected(running)"),
    "robust": ("uncertain surprise: MW in -2 .. 5\nadapt plants.output, shed to surprise", "worst(running)"),
    "outages": (
        "param surprise: MW = 0\noutage fault: 1 of plants\nadapt plants.output, shed to fault",
        "worst(running)",
    ),
}


@dataclass(frozen=True)
class Plant:
    name: str
    technology: str
    size: int
    price: int
    capex: int


@dataclass(frozen=True)
class Fleet:
    plants: tuple
    load: int
    kind: str = "certain"

    @staticmethod
    def drawn(seed, kind="certain", count=5):
        rng = random.Random(seed)
        plants = [
            Plant(
                f"g{at}", rng.choice(("gas", "wind", "sun")), rng.randint(4, 9), rng.randint(0, 5), rng.randint(15, 40)
            )
            for at in range(count)
        ]
        return Fleet(tuple(plants), rng.randint(8, 14), kind)

    @property
    def text(self):
        uncertainty, running = KINDS[self.kind]
        rows = "\n".join(f"{p.name}, {p.technology}, {p.size}, {p.price}, {p.capex}" for p in self.plants)
        return f'''
            total capital: USD
            total running: USD
            component Plant {{
              param technology: text
              param size: MW
              param price: USD/MW
              param capex: USD
              var output: MW in 0 .. size
              running += price * output
              capital += capex * present
            }}
            candidate plants: Plant = table("""
              name, technology, size, price, capex
              {rows}
            """)
            var shed: MW in 0 .. 100
            running += {SHED_PRICE} USD/MW * shed
            require balance: sum(plants.output) + shed == {self.load} MW + surprise
            {uncertainty}
            minimize capital + {running}
        '''

    def costs(self):
        """By the plants that are built. A plan that is not allowed costs infinitely much."""
        plans = (each for many in range(len(self.plants) + 1) for each in itertools.combinations(self.plants, many))
        return {frozenset(built): sum(p.capex for p in built) + self._running(built) for built in plans}

    def _running(self, built):
        by_future = [_merit_order(built, self.load + surprise) for surprise in SURPRISES]
        if self.kind == "certain":
            return _merit_order(built, self.load)
        if self.kind == "robust":
            return max(by_future)
        if self.kind == "outages":
            return max(_merit_order(set(built) - {lost}, self.load) for lost in self.plants)
        if self.kind == "chance" and sum(p.size for p in built) < self.load:  # Only the highest load may be missed.
            return math.inf
        return sum(odds * cost for odds, cost in zip(ODDS, by_future, strict=True))


def _merit_order(built, load):
    cost = 0
    for plant in sorted(built, key=lambda plant: plant.price):
        output = min(plant.size, load)
        cost, load = cost + plant.price * output, load - output
    return cost + SHED_PRICE * load

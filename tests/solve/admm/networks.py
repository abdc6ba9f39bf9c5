"""Random networks of a few areas, on the standard library."""

from itertools import pairwise

import numpy as np

STUDY = """
use power.dc
axis hour = 1..{hours}
param weight = {weight}
param shape[hour] = {shape}
param breeze[hour] = {breeze}
set buses: Bus = table({buses}) {{ param zone: text }}
areas by buses.zone
set loads: Load = buses {{
  demand = shape * column("load") * 1 MW
  shed_price = {shed_price}
}}
set lines: Line = table({lines})
set plants: Generator = table({plants})
candidate wind: Generator sizing p_max = table({wind}) {{
  availability = breeze
  investment += 110 USD/kW * p_max
}}
{more}
minimize investment + operating_cost
"""


def table(**columns):
    rows = zip(range(len(next(iter(columns.values())))), *columns.values(), strict=True)
    return '"""\n' + "\n".join(",".join(map(str, row)) for row in [("name", *columns), *rows]) + '\n"""'


def network(seed, areas=2, size=3, hours=2, curved=False, more=""):
    """Each area is a ring, and is tied to the next by one line or two."""
    random = np.random.default_rng(seed)

    def figures(low, high, count):
        return random.uniform(low, high, count).round(2).tolist()

    buses = np.arange(areas * size).reshape(areas, size)
    ends = list(zip(buses.ravel(), np.roll(buses, 1, axis=1).ravel(), strict=True))
    for here, there in pairwise(buses):
        ends += [(random.choice(here), random.choice(there)) for _ in range(random.integers(1, 3))]
    count, sites = buses.size, buses[:, 0]
    return STUDY.format(
        hours=hours,
        weight=8760 / hours,
        shape=figures(0.5, 1, hours),
        breeze=figures(0.05, 0.7, hours),
        shed_price=random.choice(["inf", "2000"]),
        buses=table(zone=np.repeat(list("abcdef")[:areas], size), load=figures(20, 90, count)),
        lines=table(
            **dict(zip(("from", "to"), zip(*ends, strict=True), strict=True)),
            x=figures(0.05, 0.2, len(ends)),
            rating=figures(30, 120, len(ends)),
        ),
        plants=table(
            bus=buses.ravel(),
            p_max=figures(40, 130, count),
            price=figures(10, 120, count),
            quadratic_price=figures(0, 0.2 * curved, count),
            emission_rate=figures(0.2, 1, count),
        ),
        wind=table(bus=sites, p_max=[300] * areas),
        more=more,
    )

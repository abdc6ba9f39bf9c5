from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.data.frames import from_frame
from gridlang.data.prepare.routes import Land, least_cost_routes
from gridlang.data.raster import Raster, parse_ascii_grid
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError, Span
from tests.studies import faults, figures, near

HEADER = "ncols 3\nnrows 2\nxllcorner 10000\nyllcorner 20000\ncellsize 1000\nNODATA_value -1\n"


def study(terrain="1,1,1\n1,1,1", options="cell = 1000", sites="a, 0.5, 0.5\nb, 2.5, 0.5"):
    terrain = terrain if terrain.startswith('"') else f'"""{terrain}"""'
    return f'''
unit km
component Way {{
  param length: km
  param cost: USD
  param rating: MW
}}
let found = routes("""name, from, to, rating\nab, a, b, 90""", """name, east (km), north (km)\n{sites}""",
                   terrain = {terrain}, {options})
set ways: Way = table(found)
axis step = table(found, "cells")
param north[step] = table(found, "cells")
report length = ways.length
report cost = ways.cost
report rating = ways.rating
report northing = north
minimize 0
'''


def test_a_route_over_even_land_is_straight_and_keeps_its_other_columns():
    assert [figures(study("7,7,7\n7,7,7"), name) for name in ("length", "cost", "rating")] == [[2], [14], [90]]


def test_a_route_goes_round_dear_land():
    assert figures(study("1,1,1\n1,9,1"), "cost") == near([2 * np.sqrt(2)])
    assert figures(study("1,1,1\n1,9,1"), "northing") == [500, 1500, 500]


@pytest.mark.parametrize(
    "text",
    [study("1,1,1\n1,inf,1"), study("1,1,1\n1,,1"), study(options='cell = 1000, forbidden = """0,0,0\n0,1,0"""')],
    ids=["infinite", "blank", "forbidden"],
)
def test_a_route_cuts_no_corner_of_a_closed_cell(text):
    assert figures(text, "length") == near([4])


def test_altitude_adds_length_and_cost_and_bars_steep_steps():
    hill = 'cell = 1000, altitude = """0,0,0\n0,750,0"""'
    assert figures(study(options=hill), "length") == near([2.5])
    assert figures(study(options=hill + ", climb = 0.0001"), "cost") == near([2.65])
    assert figures(study(options=hill + ", steepest = 50%"), "length") == near([2 * np.sqrt(2)])


@pytest.mark.parametrize("header", [HEADER, HEADER.replace("xllcorner 10000", "XLLCENTER\t10500")])
def test_an_ascii_grid_brings_its_place_and_its_gaps(tmp_path, header):
    (path := tmp_path / "land.asc").write_text(header + "2 2 2\n2 -1 2\n")
    text = study(f'"{path}"', "climb = 0", "a, 10.1, 20.1\nb, 13, 20")
    assert figures(text, "cost") == near([8])
    assert path in elaborate_text(text).files


def by_relaxing_every_step(price, height, climb):
    """Bellman and Ford, cell by cell, from the north-west corner."""
    best = np.full(price.shape, np.inf)
    best[0, 0] = 0
    cells = list(np.ndindex(price.shape))
    steps = [(a, b) for a, b in product(cells, cells) if max(abs(a[0] - b[0]), abs(a[1] - b[1])) == 1]
    for _, (a, b) in product(cells, steps):
        if np.isfinite([price[a[0], b[1]], price[b[0], a[1]]]).all():
            km = np.linalg.norm([a[0] - b[0], a[1] - b[1], (height[a] - height[b]) / 1000])
            best[b] = min(best[b], best[a] + km * (price[a] + price[b]) / 2 + climb * abs(height[a] - height[b]))
    return best[-1, -1]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 9999))
def test_the_cost_is_the_least(seed):
    random, at = np.random.default_rng(seed), Span("study")
    price = np.where(random.random((4, 5)) < 0.2, np.inf, random.uniform(1, 9, (4, 5)))
    price[0, 0] = price[-1, -1] = 1
    height = random.uniform(0, 900, (4, 5))
    land = Land(*(Raster(at, cells, None, lambda *_: at) for cells in (price, height)), cell=1000, climb=0.01)
    sites = from_frame(pd.DataFrame({"name": ["a", "b"], "east": [1, 4999], "north": [3999, 1]}), "sites")
    corridors = from_frame(pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"]}), "corridors")
    if np.isinf(least := by_relaxing_every_step(price, height, 0.01)):
        with pytest.raises(GridError, match="cannot be reached"):
            least_cost_routes(corridors, sites, land, at)
    else:
        assert least_cost_routes(corridors, sites, land, at).tables["routes"].find("cost").cells == near([least] * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (study("1,inf,1\n1,inf,1"), "cannot be reached"),
        (study("1,1,1\ninf,1,1"), "puts its site in a closed cell"),
        (study("1,1,1\n1,0,1"), "row 2, column 2 of the map is not a positive cost"),
        (study(options='cell = 1, altitude = table("""0.5,1.5\n0,0""")'), "would be read as a header"),
        (study("1,1,1\n,,\n1,1,1\n1,1,1"), "row 2 of this map is empty"),
        (study(sites="a, 0.5, 0.5\nb, 3.5, 0.5"), "puts its site off the map"),
        (study(sites="a, 0.5, 0.5\nb, 0.6, 0.5"), "lies in the same cell"),
        (study(sites="a, 0.5, 0.5\nc, 2.5, 0.5"), "names no site"),
        (study(options="climb = 0"), "do not say how large a cell is"),
        (study(options="cell = 1000, climb = 3"), "need a map of `altitude`"),
        (study(options='cell = 1000, altitude = """0,0\n0,0"""'), "this map has 2 rows of 2 cells"),
        (study(options='cell = 1000, altitude = """0,0,0\n0,,0"""'), "has no altitude"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults(text, message):
    assert message in faults(text)[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1 1 1\n1 1", "1:1: error: this map has 5 cells, but 2 rows of 3 make 6"),
        (HEADER + "1 1 1\n1 x 1", "8:3: error: `x` is not a number"),
        (HEADER.replace("cellsize 1000\n", "") + "1 1 1 1 1 1", "needs one line `cellsize NUMBER`"),
        (HEADER.replace("nrows 2", "nrows 2.5"), "2:1: error: `nrows` cannot be 2.5"),
        (HEADER.replace("nrows 2", "nrows 2e9"), "the limit is 10,000,000"),
        (HEADER.replace("cellsize", "dx"), "`dx` has no place"),
        ("ncols 1\nnrows 1\nxllcorner 8\nyllcorner 47\ncellsize 0.001\n5", "seems to be in degrees"),
    ],
)
def test_faults_in_an_ascii_grid(text, message):
    with pytest.raises(GridError, match=message):
        parse_ascii_grid(text, "land.asc")

import json
import math

import pytest

from gridlang.errors import GridError

PARTS = ["hour", "thermal", "startup", "cost_segment", "renewable", "renewable_hour"]


def unit(points, startups):
    return {
        "must_run": 0,
        "power_output_minimum": points[0][0],
        "power_output_maximum": points[-1][0],
        "ramp_up_limit": 21,
        "ramp_down_limit": 22,
        "ramp_startup_limit": 23,
        "ramp_shutdown_limit": 24,
        "time_up_minimum": 3,
        "time_down_minimum": 2,
        "power_output_t0": 15,
        "unit_on_t0": 1,
        "time_up_t0": 4,
        "time_down_t0": 0,
        "startup": [{"lag": lag, "cost": cost} for lag, cost in startups],
        "piecewise_production": [{"mw": power, "cost": cost} for power, cost in points],
    }


CASE = json.dumps(
    {
        "time_periods": 2,
        "demand": [50, 60.5],
        "reserves": [5, 6],
        "thermal_generators": {
            "coal": unit([(10, 100), (20, 250), (40, 650)], [(2, 70), (8, 90)]),
            "fixed": unit([(15, 33)], [(2, 7)]),
        },
        "renewable_generators": {
            "wind": {"power_output_minimum": [0, 1], "power_output_maximum": [8, 9]},
            "sun": {"power_output_minimum": [0, 0], "power_output_maximum": [0, 4]},
        },
    },
    indent=1,
)


@pytest.fixture
def rows(read):
    def rows(part, case=CASE):
        return list(zip(*(column.labels() for column in read(case, part, name="uc.json").columns), strict=True))

    return rows


def test_hours_and_renewables(rows):
    assert rows("hour") == [(1, 50, 5), (2, 60.5, 6)]
    assert rows("renewable") == [("wind",), ("sun",)]
    assert rows("renewable_hour") == [("wind", 1, 0, 8), ("wind", 2, 1, 9), ("sun", 1, 0, 0), ("sun", 2, 0, 4)]


def test_thermal_units(read):
    table = read(CASE, "thermal", name="uc.json")
    names = "p_min p_max ramp_up ramp_down startup_limit shutdown_limit min_up min_down initial_output initial_up"
    assert [table.find(name).numbers()[0] for name in names.split()] == [10, 40, 21, 22, 23, 24, 3, 2, 15, 4]
    assert table.find("initial_on").flags().all()


def test_the_coldest_start_has_no_next_lag(read):
    table = read(CASE, "startup", name="uc.json")
    assert table.find("generator").labels() == ["coal", "coal", "fixed"]
    assert table.find("next_lag").numbers().tolist() == [8, math.inf, math.inf]


def test_cost_segments_join_the_points_and_a_single_point_is_flat(rows):
    assert rows("cost_segment") == [
        (1, "coal", 15, -50, 10, 20, 100, 250),
        (2, "coal", 20, -150, 20, 40, 250, 650),
        (3, "fixed", 0, 33, 15, 15, 33, 33),
    ]


def test_a_case_with_no_units_has_empty_tables(rows):
    case = json.dumps(json.loads(CASE) | {"thermal_generators": {}, "renewable_generators": {}})
    assert [rows(part, case) for part in PARTS[1:]] == [[]] * 5


@pytest.mark.parametrize(
    ("old", "new", "cause", "shown"),
    [
        ("60.5", "NaN", r"`demand\[1\]` must be a finite number", "NaN"),
        ("60.5", '"60.5"', "finite number", '"60.5"'),
        ("60.5", "60.5, 3", "3 entries", '"demand"'),
        ("60.5", "60.5 oops", "not valid JSON", "oops"),
        ('"ramp_up_limit"', '"ramp_up_limits"', "has no `ramp_up_limit`", '"coal"'),
        ('"fixed"', '"coal"', "`coal` twice", '"thermal_generators"'),
        ('"lag": 8', '"lag": 1', "must rise", '"lag": 2'),
        ('"cost": 650', '"cost": 300', "not convex", "{"),
        ('"mw": 40', '"mw": 35', "power_output_maximum", '"mw": 35'),
    ],
)
def test_bad_content_is_refused_at_its_place(rows, old, new, cause, shown):
    with pytest.raises(GridError, match=cause) as caught:
        for part in PARTS:
            rows(part, CASE.replace(old, new))
    assert shown in caught.value.diagnostics[0].span.source_line


@pytest.mark.parametrize("content", ["", "[]", "3", "{}", "[" * 100_000], ids=lambda content: content[:4])
def test_other_json_is_refused(rows, content):
    with pytest.raises(GridError, match=r"uc\.json:1"):
        rows("hour", content)

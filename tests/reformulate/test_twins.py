import pytest

from gridlang.reformulate.symmetry import break_symmetry
from tests.reformulate.lowered import near, optimum_of, records, study, table

MEMBERS = [
    ("a", "north", 10, 5),
    ("b", "south", 10, 5),
    ("c", "north", 10, 5),
    ("d", "north", 10, 6),
    ("e", "north", 10, 5),
]


def plants(*more):
    return study(
        "axis stage = 1..2\nparam growth[stage] = [1, 2]\ntotal cost",
        "component Zone {\ntotal supply[stage]\nvar bought[stage] in 0 .. inf",
        "require meet: supply + bought == 8 * growth\ncost += 3 * bought\n}",
        "component Plant {\nref zone: Zone\nparam size\nparam fee\nvar output[stage] in 0 .. size",
        "zone.supply += output\ncost += max(output, 2 * output - 4)\n}",
        f"set zones: Zone = {table('name', [['north'], ['south']])}",
        f"candidate new[stage]: Plant = {table('name, zone, size, fee', MEMBERS)} {{\ncost += fee * present\n}}",
        *more,
        "minimize worst(cost)" if any("outage" in line for line in more) else "minimize cost",
    )


def followers(model):
    return {
        label for record in records(break_symmetry(model), "ordered twins") for label in record.origin.labels()["new"]
    }


def test_only_identical_candidates_are_ordered():
    model = plants()
    assert followers(model) == {"c", "e"}
    assert optimum_of(break_symmetry(model)) == near(optimum_of(model))


@pytest.mark.parametrize(
    "row",
    [
        'new.present[new = "a"] <= 0',
        'new.output[new = "a"] <= zones.bought[zones = "south"]',
        'abs(new.output[new = "a"] - 3) <= 1',
        'max(new.output[new = "a"], 2 * new.output[new = "d"]) <= 9',
        'when new.present[new = "a"] then zones.bought <= 0',
    ],
)
def test_a_row_that_singles_one_out_sets_it_apart(row):
    model = plants(f"require special: {row}")
    assert followers(model) == {"e"}
    assert optimum_of(break_symmetry(model)) == near(optimum_of(model))


def test_a_row_or_a_report_that_treats_them_alike_does_not():
    model = plants("require even: max(new.output over new) <= 7", 'report first = new.output[new = "a"]^2')
    assert followers(model) == {"c", "e"}


def test_twins_must_fail_alike():
    adapt = "adapt Plant.output, Zone.bought to fault"
    assert followers(plants("outage fault: 1 of new", adapt)) == {"c", "e"}
    assert followers(
        plants("param risky[new]: flag = [false, true, true, true, true]", "outage fault: 1 of new where risky", adapt)
    ) == {"e"}

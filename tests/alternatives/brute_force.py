"""The near-optimal ranges of a conformance study, from the oracle that writes out every outcome."""

from tests.conformance.algebra import Affine
from tests.conformance.oracle import _ExtensiveForm, optimum

_NOISE = 1e-3  # In the oracle's handy numbers.


def true_ranges(study, limit):
    """The least and the most of each investment, among the plans that cost at most the limit."""
    form = _ExtensiveForm(study, {})
    minimize = form.problem.minimize
    form.problem.minimize = lambda cost: form.problem.nonpositive(cost - limit)
    form.solve()
    investments = {"firm": form.firm, **form.built}
    return {name: (minimize(Affine.of(each)), -minimize(-1 * each)) for name, each in investments.items()}


def disagreements(study, record):
    """Between the oracle and the JSON of `gridlang alternatives`. An open end need only enclose the truth."""
    sign = -study.dollars if study.maximize else study.dollars
    limit = record["limit"] / sign
    narrow, wide = (true_ranges(study, limit + side * 2e-6 * abs(limit)) for side in (-1, 1))
    whole = {plant.name: plant.cap * plant.overstated for plant in study.plants if not plant.sized}
    scales = {
        _name(each): study.megawatts * whole.get(_name(each), 1) if each["unit"] == "MW" else 1
        for each in record["ranges"]
    }
    for each in record["ranges"]:
        name = _name(each)
        for at, (side, way) in enumerate((("least", 1), ("most", -1))):
            found, proved = each[side] / scales[name], each[f"proved_{side}"] / scales[name]
            room = _NOISE * max(1, wide[name][1])
            if way * (found - wide[name][at]) < -room or way * (proved - narrow[name][at]) > room:
                yield f"the {side} of {name} is {wide[name][at]}, and not between {proved} and {found}"
            if each[f"{side}_is"] == "settled" and abs(found - proved) > room:
                yield f"the {side} of {name} is called settled between {proved} and {found}"
    for plan in record["plans"]:
        held = {name: figure / scales[name] for name, figure in zip(scales, plan["figures"], strict=True)}
        cost, stated = optimum(study, held), plan["objective"] / sign
        if cost is None or abs(cost - stated) > _NOISE * max(abs(cost), 1) or stated > limit + 2e-5 * abs(limit):
            yield f"{plan['name']} costs {cost}, and is said to cost {stated} under a limit of {limit}"


def _name(record):
    return record["name"].rstrip("]").rpartition("[")[2]

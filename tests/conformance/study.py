"""A family of tiny planning studies, as plain data and as text.

Buses are joined by lines and served by plants, by a firm contract and by shedding. Each uncertainty adds to the loads,
or takes members out. The data are in handy numbers, which is how the oracle sees them; the text states them in the
study's own scale.
"""

import random
from dataclasses import dataclass, field, replace
from fractions import Fraction

LAWS = ("normal", "moments")
SCENARIOS = ("two-stage", "tree")
SETS = ("box", "budget", "ball", "binary")
KINDS = (*LAWS, *SCENARIOS, *SETS, "outage")
WAYS = ("none", "free", "affine", "envelope")


@dataclass(frozen=True)
class Plant:
    name: str
    bus: int
    cap: float
    price: float
    capex: float | None = None  # None for a plant that exists; per MW for a sized one.
    sized: bool = False
    least: float = 0
    start: float = 0
    ramp: float | None = None
    overstated: float = 1  # A capacity that no load can use up is so many times larger in the text.


@dataclass(frozen=True)
class Line:
    name: str
    start: int
    end: int
    rating: float
    reactance: float = 1
    capex: float | None = None


@dataclass(frozen=True)
class Uncertainty:
    """One figure for each hour, of which each bus's load takes its share; or an outage of the exposed members."""

    name: str
    kind: str
    way: str
    shares: tuple = ()
    revealed: bool = False
    in_megawatts: bool = False  # Whether the figure carries the unit, and not the shares.
    low: float = -1  # Of a box or a budget, whose other end is 1.
    size: float = 1  # A budget, a radius, or how many may be out.
    paths: tuple = ()
    odds: tuple = ()  # Fractions.
    exposed: tuple = ()
    held: tuple = ()  # Decisions that do not react to it.


@dataclass(frozen=True)
class Study:
    loads: tuple  # By bus and hour.
    plants: tuple
    lines: tuple = ()
    uncertainties: tuple = ()
    risk: tuple = ((1, ()),)  # Weights, each with the statistics around the running cost, outermost first.
    tail: float = 0.6  # The level of `cvar`.
    firm_size: float = 1
    firm_most: float = 6
    firm_price: float = 9
    firm_whole: bool = False
    shed_most: float = 4
    shed_price: float = 20
    shed_limit: float | None = None  # On the mean of all that is shed.
    spill: bool = True  # Whether supply may exceed the load.
    commitment: bool = False
    kirchhoff: bool = False
    angle_most: float | None = None
    level: Fraction | None = None  # Of `chance`: under a law for all rows, and under scenarios for the balances.
    jointly: bool = False
    maximize: bool = False
    probed: bool = True  # Whether it reports on each uncertain figure.
    megawatts: float = 1  # What one unit of quantity is in the text.
    dollars: float = 1
    order: int | None = field(default=None, compare=False)  # The seed that shuffles the declarations.

    @property
    def hours(self):
        return range(len(self.loads[0]))

    @property
    def has_integers(self):
        built_whole = {"new_plants", "new_lines"} & set(member_sets(self))
        scenario_chance = self.level is not None and not self.having(*LAWS)
        return bool(self.firm_whole or self.commitment or built_whole or scenario_chance)

    def having(self, *kinds):
        return [each for each in self.uncertainties if each.kind in kinds]

    def reacting(self, uncertainty):
        """The decisions that adapt to an uncertainty. Whole numbers react only freely."""
        if uncertainty.way == "none":
            return []
        names = ["Plant.output", "buses.shed"]
        if self.lines:
            names.append("Line.flow")
        if self.kirchhoff:
            names.append("buses.angle")
        if self.commitment and uncertainty.way == "free":
            names.append("Plant.on")
        return [name for name in names if name not in uncertainty.held]

    def probes(self):
        """For each uncertain figure, the name of a report on it and on the firm contract."""
        return {f"probe_{each.name}": each for each in self.uncertainties if self.probed and each.kind != "outage"}

    def text(self):
        statements = [*_system(self), *_uncertainty(self), *_goal(self)]
        if self.order is not None:
            random.Random(self.order).shuffle(statements)
        return "\n".join(statements) + "\n"


def _number(value):
    return f"{float(value):.15g}"


def _list(values, scale=1):
    if isinstance(values, tuple | list):
        return "[" + ", ".join(_list(value, scale) for value in values) + "]"
    return _number(values * scale)


def _block(head, lines):
    return head + " {\n" + "".join(f"  {line}\n" for line in lines) + "}"


def _table(rows):
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    cells = [[cell if isinstance(cell, str) else _number(cell) for cell in line] for line in lines]
    return 'table("""\n' + "".join(f"  {', '.join(line)}\n" for line in cells) + '""")'


def member_sets(study):
    """The sets of plants and lines that have members."""
    sets = {
        "plants": [plant for plant in study.plants if plant.capex is None],
        "new_plants": [plant for plant in study.plants if plant.capex is not None and not plant.sized],
        "sized_plants": [plant for plant in study.plants if plant.sized],
        "lines": [line for line in study.lines if line.capex is None],
        "new_lines": [line for line in study.lines if line.capex is not None],
    }
    return {name: members for name, members in sets.items() if members}


def _system(study):
    mw, usd = study.megawatts, study.dollars
    yield f"axis hour = 1..{len(study.hours)}"
    yield "total cost: USD"
    yield "total capital: USD"
    yield f"param loads[buses, hour]: MW = {_list(study.loads, mw)}"
    bus = [
        "total supply[hour]: MW",
        f"var shed[hour]: MW in 0 .. {_number(study.shed_most * mw)}",
        f"cost += {_number(study.shed_price * usd / mw)} USD/MW * shed",
    ]
    if study.kirchhoff:
        most = _number(study.angle_most * mw) if study.angle_most else "inf"
        bus.append(f"var angle[hour]: MW in -{most} .. {most}")
    yield _block("component Bus", bus)
    yield "set buses: Bus = [" + ", ".join(f'"b{bus}"' for bus in range(len(study.loads))) + "]"
    if len(study.loads) > 1:
        yield "areas by buses"

    plant = ["ref bus: Bus", "param cap: MW", "param price: USD/MW", "bus.supply += output", "cost += price * output"]
    if study.commitment:
        plant += ["param least: MW", "param start: USD", "var on[hour]: binary", "cost += start * on"]
        plant += ["var output[hour]: MW in least * on .. cap * on"]
    else:
        plant += ["var output[hour]: MW in 0 .. cap"]
    if any(each.ramp is not None for each in study.plants):
        plant += ["param ramp: MW", "require ramping: abs(output - prev(output)) <= ramp"]
    yield _block("component Plant", plant)
    if study.lines:
        line = ["ref from: Bus", "ref to: Bus", "param rating: MW", "var flow[hour]: MW in -rating .. rating"]
        line += ["from.supply -= flow", "to.supply += flow"]
        if study.kirchhoff:
            line += ["param reactance", "require kirchhoff: reactance * flow == from.angle - to.angle"]
        yield _block("component Line", line)

    for name, members in member_sets(study).items():
        table = _table([_row(study, member) for member in members])
        component = type(members[0]).__name__
        if name == "sized_plants":
            yield _block(
                f"candidate {name}: Plant sizing cap = {table}", ["param capex: USD/MW", "capital += capex * cap"]
            )
        elif name.startswith("new"):
            yield _block(f"candidate {name}: {component} = {table}", ["param capex: USD", "capital += capex * present"])
        else:
            yield f"set {name}: {component} = {table}"

    yield f"param firm_price: USD = {_number(study.firm_price * usd)}"
    yield f"param firm_size: MW = {_number(study.firm_size * mw)}"
    yield f"var firm{': integer' if study.firm_whole else ''} in 0 .. {_number(study.firm_most)}"
    yield "capital += firm_price * firm"


def _row(study, member):
    mw, usd = study.megawatts, study.dollars
    if isinstance(member, Line):
        row = {"name": member.name, "from": f"b{member.start}", "to": f"b{member.end}", "rating": member.rating * mw}
        if study.kirchhoff:
            row["reactance"] = member.reactance
    else:
        cap = member.cap * member.overstated
        row = {"name": member.name, "bus": f"b{member.bus}", "cap": cap * mw, "price": member.price * usd / mw}
        if study.commitment:
            row |= {"least": member.least * mw, "start": member.start * usd}
        if any(each.ramp is not None for each in study.plants):
            row["ramp"] = "inf" if member.ramp is None else member.ramp * mw
    if member.capex is not None:
        row["capex"] = member.capex * usd / (mw if getattr(member, "sized", False) else 1)
    return row


def _uncertainty(study):
    demand = "loads"
    for each in study.uncertainties:
        if each.kind == "outage":
            yield _outage(study, each)
        else:
            yield from _figure(study, each)
            unit, scale = ("", 1) if each.in_megawatts else (": MW", study.megawatts)
            yield f"param share_{each.name}[buses]{unit} = {_list(each.shares, scale)}"
            demand += f" + share_{each.name} * {each.name}"
        if names := study.reacting(each):
            yield f"adapt {', '.join(names)} to {each.name}" + ("" if each.way == "free" else f" by {each.way}")
    supply = 'buses.supply + buses.shed + firm_size * firm * (buses == "b0")'
    yield f"require meet: {supply} {'>=' if study.spill else '=='} {demand}"
    if study.level is not None:
        rows = "others" if study.having(*LAWS) else "meet"
        yield f"chance {_number(100 * study.level)}%{' jointly' if study.jointly else ''}: {rows}"
    if study.shed_limit is not None:
        yield f"require reliable: expected(sum(buses.shed)) <= {_number(study.shed_limit * study.megawatts)} MW"


def _outage(study, outage):
    sets = [name for name, members in member_sets(study).items() if any(m.name in outage.exposed for m in members)]
    budgets = []
    for name in sets:
        exposed = " or ".join(f'{name} == "{m.name}"' for m in member_sets(study)[name] if m.name in outage.exposed)
        budgets.append(f"extend {name} {{ param exposed_to_{outage.name}: flag = {exposed} }}")
    return "\n".join(
        [*budgets, f"outage {outage.name}: {outage.size} of {', '.join(sets)} where exposed_to_{outage.name}"]
    )


def _figure(study, figure):
    name, scale = figure.name, study.megawatts if figure.in_megawatts else 1
    unit = ": MW" if figure.in_megawatts else ""
    head = f"uncertain {name}[hour]{unit}"
    size = _number(figure.size * scale) + (" MW" if figure.in_megawatts else "")
    revealed = " revealed by hour" if figure.revealed else ""
    box = f"in {_number(figure.low * scale)} .. {_number(scale)}{revealed}"
    if figure.kind in LAWS:
        yield f"{head} ~ {figure.kind}(mean = 0, sd = {_number(figure.size * scale)}){revealed}"
    elif figure.kind in SCENARIOS:
        yield f"axis path_{name} = 1..{len(figure.paths)}"
        yield f"param paths_{name}[path_{name}, hour]{unit} = {_list(figure.paths, scale)}"
        yield f"{head} ~ scenarios(path_{name}, probability = {_list(figure.odds)}, value = paths_{name}){revealed}"
    elif figure.kind == "box":
        yield f"{head} {box}"
    elif figure.kind == "budget":
        yield f"{head} {box} {{ sum({f'abs({name})' if figure.low else name}) <= {size} }}"
    elif figure.kind == "ball":
        yield f"{head}{revealed} {{ norm({name}) <= {size} }}"
    else:
        yield f"{head}: binary{revealed} {{ sum({name}) <= {size} }}"


def _goal(study):
    sign = "-" if study.maximize else ""
    terms = []
    for weight, statistics in study.risk:
        term = sign + "cost"
        for statistic in reversed(statistics):
            term = f"cvar({term}, {_number(100 * study.tail)}%)" if statistic == "cvar" else f"{statistic}({term})"
        terms.append(term if weight == 1 else f"{_number(weight)} * {term}")
    running = " + ".join(terms)
    yield f"maximize {running} - capital in USD" if study.maximize else f"minimize capital + {running} in USD"
    yield "report invested = capital in USD"
    yield f"report running = {running} in USD"
    yield "report chosen_firm = firm"
    for name, members in member_sets(study).items():
        for member in members:
            chosen = f'[{name} = "{member.name}"]'
            if name == "sized_plants":
                yield f"report chosen_{member.name} = {name}.cap{chosen} / {_number(study.megawatts)} MW"
            elif member.capex is not None:
                yield f"report chosen_{member.name} = {name}.present{chosen}"
    for report, figure in study.probes().items():
        total = f"sum({figure.name})" + (f" / {_number(study.megawatts)} MW" if figure.in_megawatts else "")
        statistic = "worst" if figure.kind in SETS else "expected"
        yield f"report {report} = {statistic}(2 * {total} + firm)"


def without_ramps(study):
    """For an envelope beside a law. The language does not say how often a rule must stay inside its envelope."""
    return replace(study, plants=tuple(replace(plant, ramp=None) for plant in study.plants))

"""Made-up systems over a few days, with each of the things that join their hours."""

import numpy as np

SYSTEM = """
axis hour = 1..{hours}
let yearly = 8760 h / count(hour)
{uncertainty}
total built: USD
total running: USD
total emitted: t
total green: MWh

component Bus {{
  param swing
  param peak: MW
  var angle[hour] in -swing .. swing
  var shed[hour]: MW in 0 .. {shed}
  total inflow[hour]: MW
  require balance: inflow + shed == peak * shape
  running += yearly * 3000 USD/MWh * shed
}}
component Line {{
  ref from: Bus
  ref to: Bus
  param rating: MW
  var flow[hour]: MW in -rating .. rating
  require law: flow == {stiffness} MW * (from.angle - to.angle)
  from.inflow -= flow
  to.inflow += flow
}}
component Plant {{
  ref bus: Bus
  param capex: USD/MW
  param price: USD/MWh
  param rate: t/MWh
  var size: MW in 0 .. {most}
  var output[hour]: MW in {least} * size .. size
  {ramp}
  bus.inflow += output
  built += capex * size
  running += yearly * price * output
  emitted += yearly * rate * output
}}
component Farm {{
  ref bus: Bus
  param capex: USD/MW
  var size: MW in 0 .. inf
  var output[hour]: MW in 0 .. weather * size
  bus.inflow += output
  built += capex * size
  green += yearly * output
}}
component Store {{
  ref bus: Bus
  param hours: h
  param capex: USD/MW
  var size: MW in 0 .. inf
  var charge[hour]: MW in 0 .. size
  var discharge[hour]: MW in 0 .. size
  var level[hour]: MWh in 0 .. hours * size
  require carry: level == {kept} * {before} + (0.9 * charge - discharge / 0.9) * 1 h
  bus.inflow += discharge - charge
  built += capex * size
}}
param weather[hour] = {weather}
set buses: Bus = table(\"""{buses}\""")
set lines: Line = table(\"""{lines}\""")
set plants: Plant = table(\"""{plants}\""")
set farms: Farm = table(\"""{farms}\""")
set stores: Store = table(\"""{stores}\""")
{circuits}
{limits}
{objective}
"""
CIRCUITS = """
candidate circuits: Line = table(\"""{}\""") {{
  param cost: USD
  built += cost * present
}}
"""
WEATHER_YEARS = """
axis year = 1..{count}
param shapes[year, hour] = {shapes}
uncertain shape[hour] ~ scenarios(year, value = shapes)
adapt all over hour to shape
"""


def system(seed, lumpy=False, years=1, hours=None, plain=False):
    """A `plain` one can shed load, has a cap on emissions, and is in usual units."""
    random = np.random.default_rng(seed)

    def chance(odds):
        return random.random() < odds and not plain

    def table(header, rows):
        return "\n".join([header, *(",".join(map(str, row)) for row in rows)])

    hours = hours or int(random.choice([9, 24, 50, 96]))
    mega, dear = (10.0 ** random.integers(-3, 4, 2)).tolist() if chance(0.3) else (1, 1)
    clock, names = np.arange(hours), "abcde"[: random.integers(3, 6)]
    shapes = (0.7 + 0.2 * np.sin(clock / 3.8) + random.uniform(0, 0.2, (years, hours))).round(3).tolist()
    weather = (np.sin(clock / 3.8 + 2) + np.sin(clock / 17) / 2 + random.uniform(-0.2, 0.4, hours)).clip(0, 1)
    peaks, ring = random.integers(20, 100, len(names)) * mega, list(zip(names, names[1:] + names[0], strict=True))
    energy = 0.8 * 8760 * peaks.sum()

    def of_all(total):
        return f"expected({total})" if years > 1 else total

    def assets(count, *ranges):
        return [
            [f"n{number}", random.choice(list(names)), *(round(random.uniform(*each), 2) * by for *each, by in ranges)]
            for number in range(count)
        ]

    cap = f"{energy * random.uniform(0.05, 0.5):.6g} t"
    limits = [] if chance(0.2) else [f"require cap: {of_all('emitted') if chance(0.5) else 'emitted'} <= {cap}"]
    limits += [f"require quota: green {random.choice(['>=', '=='])} {energy * 0.4:.6g} MWh"] * chance(0.3)
    limits += [f"require purse: built <= {energy * dear * random.uniform(20, 60):.6g} USD"] * chance(0.25)
    limits += ["require few: sum(circuits.present) <= 2"] * (lumpy and chance(0.5))
    cost = "built + " + ("cvar(running, 50%)" if years > 1 and chance(0.3) else of_all("running"))
    circuits = [[f"{a}{b}", a, b, 40 * mega, round(random.uniform(1e5, 2e6)) * mega * dear] for a, b in ring]
    weather_years = WEATHER_YEARS.format(count=years, shapes=shapes)
    text = SYSTEM.format(
        hours=hours,
        uncertainty=weather_years if years > 1 else f"param shape[hour] = {shapes[0]}",
        shed="0" if chance(0.35) else "peak",
        stiffness=100 * mega,
        most=f"{90 * mega} MW" if chance(0.3) else "inf",
        least=0.1 if chance(0.2) else 0,
        ramp="require ramp: abs(output - prev(output)) <= 0.3 * size" * chance(0.3),
        kept=0.99 if chance(0.3) else 1,
        before="prev(level, 0 MWh)" if chance(0.3) else "cycle(level)",
        weather=weather.round(3).tolist(),
        buses=table("name,swing,peak", zip(names, [0] + ["inf"] * 4, peaks, strict=False)),
        lines=table("name,from,to,rating", [[a + b, a, b, random.integers(20, 80) * mega] for a, b in ring]),
        plants=table("name,bus,capex,price,rate", assets(4, (3e4, 1e5, dear), (15, 120, dear), (0.2, 1, 1))),
        farms=table("name,bus,capex", assets(2, (5e4, 1.5e5, dear))),
        stores=table("name,bus,hours,capex", assets(2, (2, 30, 1), (2e4, 1.5e5, dear))),
        circuits=CIRCUITS.format(table("name,from,to,rating,cost", circuits)) * lumpy,
        limits="\n".join(limits),
        objective=f"maximize {1e7 * mega * dear} USD - ({cost})" if chance(0.15) else f"minimize {cost}",
    )
    return text.replace("3000 USD", f"{3000 * dear} USD")

"""Writes the pages of docs/ that come from the code.

python docs/generate.py functions    docs/functions.md
python docs/generate.py units        docs/units.md
python docs/generate.py validation   docs/validation.md; needs the reference data, and HyRAM
python docs/generate.py pictures     docs/images; needs Chromium
"""

import re
import shutil
import sys
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # The figures are those that the tests check.

import numpy as np
from support.places import DOCS, MODELS, ROOT, machine
from validation import measurements, studies

import treeqra
from treeqra.analysis.catalogue import catalogue
from treeqra.model import unit_symbols
from treeqra.render.numbers import number


def table(heads, rows):
    """A heading that ends in a colon is of numbers."""
    lines = [[head.rstrip(":") for head in heads], ["--:" if head.endswith(":") else "---" for head in heads], *rows]
    return "\n".join(
        "| " + " | ".join(cell if isinstance(cell, str) else number(float(cell)) for cell in line) + " |"
        for line in lines
    )


def percent(share):
    return f"{100 * share:+.1f} %" if abs(share) >= 5e-4 else "0.0 %"


def compared(lines):
    rows = [[line.what, line.printed, line.ours, percent(line.ours / line.printed - 1), line.reason] for line in lines]
    return table(["Quantity", "Printed:", "Ours:", "Difference:", "Reason"], rows)


def errors(series):
    found = series.errors
    return [
        series.what,
        len(found),
        percent(np.median(found)),
        f"{100 * np.abs(found).mean():.1f} %",
        percent(found.min()),
        percent(found.max()),
    ]


def functions():
    parts = [
        "# Functions",
        "Made by `python docs/generate.py functions`, from the same source as `treeqra functions`.\n"
        "An argument takes any unit of the kind shown; `{A}` stands for any unit, the same throughout a call.\n"
        "A function warns outside the range where it is known to hold. What has been checked is in [validation](validation.md).",
    ]
    for topic, entries in groupby(catalogue().functions.values(), lambda entry: entry.topic):
        parts.append(f"## {topic}")
        for entry in entries:
            choices = [f"`{a.name}` is one of {a.allowed}." for a in entry.arguments if '"' in a.allowed]
            notes = [" ".join(entry.description.split()), *choices, *[f"Source: {entry.source}."] * bool(entry.source)]
            parts.append(f"**`{entry.usage}{f' -> [{entry.unit}]' * bool(entry.unit)}`**\\\n{' '.join(notes)}")
    return "\n\n".join(parts) + "\n"


def units():
    def spelt(unit):
        prefixes = f" ({' '.join(unit.prefixes)})" * bool(unit.prefixes)
        return f"`{' '.join([*unit.symbols.split(), *unit.words.split()])}`{prefixes}"

    def advice(hints):
        return table(["Written", "Instead"], [[f"`{word}`", hint] for word, hint in hints.items()])

    kinds = [[kind, "; ".join(map(spelt, listed))] for kind, (_, listed) in unit_symbols.LISTED.items()]
    return f"""# Units

Made by `python docs/generate.py units`. Spellings of one unit stand together, with its prefixes in brackets: `kPa`,
`kilopascal`. Whole words may be plural. Combine units as in `[/vehicle/yr]`, `[kg/(m*s)]` or `[m^3]`.

{table(["Kind", "Units"], kinds)}

- A year is 8760 h, and a month a twelfth of it. A gallon is the US one, and a barrel 42 of them.
- A cycle, a revolution and a turn count 1, so `60 [rpm] * 1 [min]` is 60. For radians, as in torque times speed, multiply by `2 * pi()`.
- {", ".join(f"`{unit.symbols or unit.words}`" for unit in unit_symbols.COUNTED)} are each a kind of their own, as if declared with `unit`.
- Pressures are absolute. `barg`, `bar(g)` and their like are refused.
- Temperatures are computed in kelvin. One in `degC` times something per `degC` is a difference, so
  `1 [kJ/degC] * 20 [degC]` is 20 kJ, with a warning. Beside something per `K` it is absolute, as in R T.

Any other unit that Pint knows loads with a warning that says what it was read as. So do these:

{advice(unit_symbols.DOUBTFUL)}

These are refused:

{advice(unit_symbols.REFUSED)}
"""


def published():
    """The part of the validation that needs nothing from outside."""
    table_5 = [
        [minutes, printed[0], ours[0], bare[0], printed[1], ours[1], printed[2], ours[2], bare[1], cost]
        for minutes, printed, ours, bare, cost in studies.table_5()
    ]
    flows = [
        [line.what, f"{line.printed:.4f}", f"{line.ours:.5f}", f"{1e4 * (line.ours - line.printed):+.1f}"]
        for line in studies.flows()
    ]
    sheets = [
        [fuel, count, *(", ".join(map(str, rpns)) for rpns in both)] for fuel, count, *both in studies.worksheets()
    ]
    return f"""## The car on London roads

Dadashzadeh, Kashkarov, Makarov and Molkov, 2018 and 2017, beside `models/car.tree`. Risk is in deaths per vehicle-year.

{compared([*studies.car(), *studies.car_physics()])}

- **F**: the paper rounds the fireball to 35 m (962 m²). We compute it from the tank, and do not round.
- **T**: the printed localised figures match a TPRD failure of 0.500, not the 0.503 that the paper states.
- **O**: the paper's percentiles match a count without the car's occupants, though its mean includes them.
- **M**: the paper's 2.514 kg is a little more than the Abel-Noble mass at 20 °C.
- **A**: the paper says "about 10"; its own inputs give 12.3.
- **B**: the paper reads Baker's curves for bursting vessels. We use a closed form for TNT, which reaches further.
- **L**: the paper's figure is the linear term, rate x interval / 2.

### Risk and cost against fire resistance: Table 5 of the 2018 paper

Our percentiles are from 20,000 samples of the population density. "Bare" leaves out the occupants (reason O).
The paper gives cost against FRR only as a picture, which we could not read; its value at 8 min is above.

{table(["FRR [min]:", "5 %, printed:", "ours:", "bare:", "Mean, printed:", "ours:", "95 %, printed:", "ours:", "bare:", "Cost per fire [GBP]:"], table_5)}

## The tunnels and the car park

Russo and Markert, 2022, print branch probabilities and flows, but no result. Ours are read back from the chains
of `models/tunnel.tree`.

{compared(studies.tunnel())}

TPRD flow in kg/s at 293.15 K. The difference is in units of the last printed digit.

{table(["Tank and orifice", "Printed:", "Ours:", "Difference:"], flows)}

## The ageing tank

Safajou-Jahankhanemlou, Eskandarzade and Najafi Ershadi, 2025, beside `models/tank_ageing.tree` at 20 years. The
paper's mechanism scores come from commercial software, and are taken as printed. The model does not conform to API RP 581.

{compared(studies.ageing())}

## Fleets by fuel

A thesis on the fire hazards of emerging fuel vehicles, beside `models/fleet.tree` and the three FMEA worksheets.

{compared(studies.fleet())}

{table(["Worksheet", "Modes:", "Highest RPNs, printed", "Ours"], sheets)}
"""


def validation():
    heads = ["Points:", "Median error:", "Mean absolute:", "Lowest:", "Highest:"]
    peer = [
        [*errors(series), f"{theirs:.1f} s", f"{1000 * ours:.1f} ms"]
        for series, theirs, ours in measurements.beside_hyram(1000)
    ]
    return f"""# Validation

Made by `python docs/generate.py validation`. No input was tuned to meet a printed number.

## What has not been validated

- **The tunnel, rail-tunnel and car-park results are illustrations, not site assessments.** Their traffic,
  people, ventilation and escape are marked `assumed`, and their study prints no result to compare with.
- Blast along a tunnel follows a published formula, but has met no measurement here, and its energy factors,
  friction factor and conservative constant are recalled. Using it for a cloud, or in a car park, stretches it.
- Cloud extent, flame regime and cloud pressure have met no measurement. The models take the worst regime that is
  possible, and that decides most of the tunnels' risk.
- Room ventilation, the jet fire's hazard distances, the probits and the ignition table have met no measurement.
- The fireball and open-air blast have met only the paper's own computed figures, and the blast's impulse none.
- There is no model of fragments, smoke or evacuation. The shipped models use neither heat radiation nor impulse, and
  their flows are the studies'.

The fault-tree engine is checked by the tests and the [benchmark](benchmarks.md): against truth tables, SCRAM, the 42
solved Aralia trees and the PWR sequences.

{published()}
## Measurements

The data are published measurements as digitised for Sandia's HyRAM validation suite. An error is ours over the
measured value, less 1.

{table(["Quantity", *heads], map(errors, measurements.everything()))}

- The nozzle densities in Molkov's table are computed, not measured, and ten rows differ by over 10 % from
  what their stated pressure and temperature give.
- The decay law is meant as an upper bound. It bounds 54 of the 60 points, or 56 with the table's own densities.
- Flames are taken at 293 K and a discharge coefficient of 1; the measured ones came from a cooling tank through pipework.
- Blowdowns are compared down to a tenth of the first pressure, with a discharge coefficient of 1.
- Every heat flux is too high. Mogi's are taken at a humidity of 50 %, and at the pressure that gives his flow. Ekoto's
  points lie 1.5 m below the axis, beyond the tip: our straight flame comes close to them, where the real one rose.

## Beside CoolProp

CoolProp {version("CoolProp")}, from 5 to 90 MPa. The Abel-Noble gas keeps one heat capacity, while hydrogen's falls as it cools.
So `real_gas` is more than 1.5 % low from a cold tank, and an adiabatic blowdown takes too long.

{table(["Quantity", *heads], map(errors, measurements.beside_coolprop()))}

## Beside HyRAM

HyRAM+ {version("hyram")}, on 1,000 random cases of 5 to 90 MPa and 0.5 to 6 mm at 293 K; timed on {machine()}.
Our default flow is the studies' own, and **lower than HyRAM's**, the more so at high pressure: their jet theory leaves the
co-volume's work out of the energy balance. HyRAM uses the flame correlation that is `froude` here; its time for a flame is that of
setting one up for its visible length, without its integral model.

{table(["Quantity", *heads, "HyRAM:", "treeqra:"], peer)}

HyRAM's own errors on the measured heat fluxes. Its flame bends with buoyancy, so it does far better on Ekoto's large ones.

{table(["Quantity", *heads], map(errors, measurements.heat_fluxes(peer=True)))}
"""


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def pictures():
    from playwright.sync_api import sync_playwright

    treeqra.loads(*blocks(ROOT / "README.md", "tree")).draw(DOCS / "images" / "event_tree.svg")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1050, "height": 900}, offline=True)
        page.set_content(treeqra.load(MODELS / "tunnel.tree").report().text)
        page.click("#verdict tr[data-row]")
        page.evaluate("scrollTo(0, 0)")
        tree = page.locator("#event-trees").bounding_box()
        area = {"x": 0, "y": 0, "width": 1050, "height": tree["y"] + tree["height"] + 10}
        page.screenshot(path=DOCS / "images" / "report.png", full_page=True, clip=area)


if __name__ == "__main__":
    pages = {"functions": functions, "units": units, "validation": validation, "pictures": pictures}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(pages):
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        if text := pages[name]():
            (DOCS / f"{name}.md").write_text(text, encoding="utf-8")

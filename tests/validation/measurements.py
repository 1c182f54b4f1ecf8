"""The hydrogen library beside published measurements, and beside HyRAM."""

import csv
import time
import warnings
from typing import NamedTuple

import numpy as np
from support.places import DATA

from treeqra.library.hydrogen import jet, tank

AIR = 101325.0
PSI = 6894.757


class Series(NamedTuple):
    what: str
    measured: np.ndarray
    ours: np.ndarray

    @property
    def errors(self):
        return self.ours / self.measured - 1


def _rows(name):
    with (DATA / "hydrogen" / name).open(encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def _pairs(name, headers, column):
    return np.array([row[column : column + 2] for row in _rows(name)[headers:] if row[column]], dtype=float).T


def jets():
    """Subsonic rows have no pressure; their nozzle is at that of the air."""
    table = np.array([row[1:7] for row in _rows("molkov-2012-table-5-3.csv")[2:]], dtype=float)
    temperature, diameter, pressure, density, distance, fraction = table.T
    choked = ~np.isnan(pressure)
    pressure = np.where(choked, pressure * 1e6, AIR * 1.001)
    with warnings.catch_warnings(action="ignore"):
        yield Series(
            "Nozzle density, choked jets (Molkov 2012)",
            density[choked],
            tank.nozzle_density(pressure, temperature)[choked],
        )
        ours = jet.jet_concentration(distance, pressure, diameter / 1000, temperature)
    yield Series("Concentration on the axis (Molkov 2012)", fraction, ours)


def flames():
    """The tank's temperature at each moment is not in the data, so it is taken as 293 K."""
    for column, millimetres in enumerate((3, 2, 1)):
        bar, length = _pairs("proust-2011-fig8.csv", 3, 2 * column)
        for method in ("dimensionless", "best_fit"):
            ours = jet.flame_length(bar * 1e5, millimetres / 1000, method=method)
            yield Series(f"Flame length, {millimetres} mm (Proust 2011), {method}", length, ours)
    ours = jet.flame_length(np.array([59.8e5, 62.1e5]) + AIR, [0.0209, 0.0525], [308.7, 287.8])
    yield Series("Flame length, 21 and 53 mm (Ekoto 2014)", np.array([17.4, 45.9]), ours)


def blowdowns():
    """Down to a tenth of the first pressure, with a discharge coefficient of 1."""
    proust, schefer = _pairs("proust-2011-fig4.csv", 2, 4), _pairs("schefer-2007-fig4.csv", 3, 0)
    tests = (
        ("25 L from 90 MPa (Proust 2011)", proust[0], proust[1] * 1e5, (90e6, 0.025, 0.002, 315)),
        ("1,234 L from 43 MPa (Schefer 2007)", schefer[0], schefer[1] * PSI, (43.1e6, 1.234, 0.00508, 290)),
    )
    for what, seconds, pressure, state in tests:
        kept = pressure > state[0] / 10
        for process in ("adiabatic", "isothermal"):
            yield Series(
                f"Blowdown pressure, {what}, {process}",
                pressure[kept],
                tank.blowdown_pressure(seconds[kept], *state, process=process),
            )


def everything():
    return [*jets(), *flames(), *blowdowns()]


def beside_hyram(cases):
    """Each series with the seconds that HyRAM and we took. HyRAM's flame is only set up, not solved."""
    from hyram.phys import Flame, Fluid, NozzleFlow, Orifice

    random = np.random.default_rng(0)
    pressure, diameter = random.uniform(5e6, 90e6, cases), random.uniform(0.5e-3, 6e-3, cases)
    air = Fluid(species="air", T=293.15, P=AIR)

    class Unsolved(Flame):
        def solve(self, *args, **kwargs):
            pass

    def flow(p, d):
        return NozzleFlow(Fluid(species="H2", T=293.15, P=p), Orifice(d), AIR).mdot

    def flame(p, d):
        return Unsolved(Fluid(species="H2", T=293.15, P=p), Orifice(d), air, chem=chemistry).length()

    with warnings.catch_warnings(action="ignore"):
        chemistry = Flame(Fluid(species="H2", T=293.15, P=35e6), Orifice(0.002), air).chem
        for what, theirs, ours in (
            ("Release rate", flow, tank.release_rate),
            ("Flame length", flame, jet.flame_length),
        ):
            ours(pressure[:1], diameter[:1])
            start = time.perf_counter()
            peer = np.array(list(map(theirs, pressure, diameter)))
            middle = time.perf_counter()
            found = ours(pressure, diameter)
            yield Series(what, peer, found), middle - start, time.perf_counter() - middle

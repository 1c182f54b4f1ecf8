"""The hydrogen library beside published measurements, and beside HyRAM."""

import csv
import time
import warnings
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid
from support.places import DATA

from treeqra.library.hydrogen import jet, radiation, tank
from treeqra.library.hydrogen.common import falling_root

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
        for method in ("dimensionless", "best_fit", "froude"):
            ours = jet.flame_length(bar * 1e5, millimetres / 1000, method=method)
            yield Series(f"Flame length, {millimetres} mm (Proust 2011), {method}", length, ours)
    ours = jet.flame_length(np.array([59.8e5, 62.1e5]) + AIR, [0.0209, 0.0525], [308.7, 287.8])
    yield Series("Flame length, 21 and 53 mm (Ekoto 2014)", np.array([17.4, 45.9]), ours)
    ours = jet.flame_length(np.array([59.8e5, 62.1e5]) + AIR, [0.0209, 0.0525], [308.7, 287.8], "froude")
    yield Series("Flame length, 21 and 53 mm (Ekoto 2014), froude", np.array([17.4, 45.9]), ours)


def blowdowns():
    """Down to a tenth of the first pressure, with a discharge coefficient of 1."""
    proust, schefer = _pairs("proust-2011-fig4.csv", 2, 4), _pairs("schefer-2007-fig4.csv", 3, 0)
    tests = (
        ("25 L from 90 MPa (Proust 2011)", proust[0], proust[1] * 1e5, (90e6, 0.025, 0.002, 315)),
        ("1,234 L from 43 MPa (Schefer 2007)", schefer[0], schefer[1] * PSI, (43.1e6, 1.234, 0.00508, 290)),
    )
    for what, seconds, pressure, state in tests:
        kept = pressure > state[0] / 10
        for method, process in product(("molkov", "real_gas"), ("adiabatic", "isothermal")):
            yield Series(
                f"Blowdown pressure, {what}, {method}, {process}",
                pressure[kept],
                tank.blowdown_pressure(seconds[kept], *state, process=process, method=method),
            )


def our_flux(along, aside, pressure, diameter, temperature, air_temperature, humidity):
    """Our air is at 293 K, so it is given the same water vapour in a cubic metre."""
    same_water = np.exp(5132 * (1 / 293.15 - 1 / air_temperature)) * 293.15 / air_temperature
    return radiation.jet_heat_flux(along, aside, pressure, diameter, temperature, humidity=humidity * same_water)


def hyram_flux(along, aside, pressure, diameter, temperature, air_temperature, humidity):
    """Of a level flame that buoyancy bends, at a point beside its nozzle's axis."""
    from hyram.phys import Flame, Fluid, Orifice

    with warnings.catch_warnings(action="ignore"):
        air = Fluid(species="air", T=air_temperature, P=AIR)
        flame = Flame(Fluid(species="H2", T=temperature, P=pressure), Orifice(diameter), air)
        return flame.generate_positional_flux([(x, *aside) for x in np.atleast_1d(along)], humidity)


def heat_fluxes(peer=False):
    """Mogi gives flows, so each pressure is the one that gives its flow. His humidity is not known."""

    def flux(along, below, beside, *state):
        return hyram_flux(along, (-below, beside), *state) if peer else our_flux(along, below + beside, *state)

    distance, millimetres, flow, measured = np.array(_rows("mogi-2005-heat-flux.csv")[1:], dtype=float).T
    real_flow = partial(tank.release_rate, diameter=millimetres / 1000, method="real_gas")
    pressure = falling_root(lambda p: flow - real_flow(p), np.full(len(flow), AIR), 100e6)
    peaks = [
        flux(np.linspace(0, 6, 121), 0, beside, p, d / 1000, 293.15, 293.15, 0.5).max()
        for beside, p, d in zip(distance, pressure, millimetres, strict=True)
    ]
    yield Series("Peak heat flux, 0.4 to 2 mm (Mogi 2005)", measured, np.array(peaks))
    tests = (26, 59.8e5 + AIR, 0.0209, 308.7), (48, 62.1e5 + AIR, 0.0525, 287.8)
    found = np.ravel([flux(along, 1.5, 0, *state, 280, 0.94) for along, *state in tests])
    yield Series("Heat flux, 21 and 53 mm (Ekoto 2014)", np.array([4.7e3, 23.9e3]), found)


def everything():
    return [*jets(), *flames(), *blowdowns(), *heat_fluxes()]


def coolprop_flux(pressure, temperature):
    """The largest mass flow through a square metre along the isentrope, by the reference equation of state."""
    from CoolProp.CoolProp import PropsSI

    enthalpy, entropy = PropsSI(["H", "S"], "P", pressure, "T", temperature, "Hydrogen")
    states = PropsSI(["H", "D"], "P", pressure * np.linspace(0.3, 0.6, 61), "S", entropy, "Hydrogen")
    return np.max(states[:, 1] * np.sqrt(2 * (enthalpy - states[:, 0])))


def beside_coolprop():
    from CoolProp.CoolProp import PropsSI

    pressures, area = np.linspace(5e6, 90e6, 18), np.pi / 4 * 0.002**2
    for kelvin in (233.15, 293.15, 358.15):
        flows = np.array([area * coolprop_flux(p, kelvin) for p in pressures])
        for method in ("molkov", "real_gas") if kelvin == 293.15 else ("real_gas",):
            yield Series(
                f"Release rate at {kelvin:.0f} K, {method}",
                flows,
                tank.release_rate(pressures, 0.002, kelvin, method=method),
            )
    starts = pressures[::4]
    for process, kept in (("isothermal", "T"), ("adiabatic", "S")):
        times = []
        for start in starts:
            steps, held = np.geomspace(start, start / 10, 25), PropsSI(kept, "P", start, "T", 293.15, "Hydrogen")
            density, kelvin = PropsSI(["D", "T"], "P", steps, kept, held, "Hydrogen").T
            flows = area * np.array(list(map(coolprop_flux, steps, kelvin)))
            times.append(-0.06 * trapezoid(density / flows, np.log(density)))
        ours = tank.blowdown_time(starts, 0.06, 0.002, process=process, down_to=starts / 10, method="real_gas")
        yield Series(f"Time to a tenth of the pressure, {process}, real_gas", np.array(times), ours)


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

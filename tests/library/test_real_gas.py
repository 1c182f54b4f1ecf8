"""The flow of the real gas, against a search along the isentrope and against CoolProp."""

import numpy as np
import pytest
from scipy import integrate
from support.helpers import close, value
from validation import measurements

from treeqra.library.hydrogen import tank
from treeqra.library.hydrogen.common import AMBIENT_PRESSURE, CO_VOLUME, GAMMA, GAS_CONSTANT

TANK = (70e6, 0.06, 0.002)


@pytest.mark.parametrize("temperature", [150, 293.15, 500])
@pytest.mark.parametrize("pressure", [1.02e5, 1.5e5, 1.93e5, 1e6, 35e6, 100e6])
def test_the_flow_is_the_largest_along_the_isentrope(pressure, temperature):
    p = np.geomspace(AMBIENT_PRESSURE, pressure, 100_000)[:-1]
    kelvin = temperature * (p / pressure) ** (1 - 1 / GAMMA)
    enthalpy = GAMMA / (GAMMA - 1) * GAS_CONSTANT * (temperature - kelvin) + CO_VOLUME * (pressure - p)
    largest = np.max(np.sqrt(2 * enthalpy) / (GAS_CONSTANT * kelvin / p + CO_VOLUME)) * np.pi / 4 * 0.002**2
    assert tank.release_rate(pressure, 0.002, temperature, method="real_gas") == close(largest, 1e-8)


def test_beside_coolprop():
    pytest.importorskip("CoolProp", reason="CoolProp is not installed")
    worst = {series.what: np.abs(series.errors).max() for series in measurements.beside_coolprop()}
    assert worst["Release rate at 293 K, real_gas"] < 0.015 and worst["Release rate at 358 K, real_gas"] < 0.015
    assert round(worst["Release rate at 293 K, molkov"], 2) == 0.18  # As its docstring says.


@pytest.mark.parametrize(("process", "exponent"), [("adiabatic", GAMMA), ("isothermal", 1)])
def test_a_blowdown_releases_the_integral_of_that_flow(process, exponent):
    options, times = {"process": process, "method": "real_gas"}, np.linspace(0, 30, 301)
    pressures = tank.blowdown_pressure(times, *TANK, **options)
    flows = tank.release_rate(
        pressures[:101], 0.002, 293.15 * (pressures[:101] / 70e6) ** (1 - 1 / exponent), 1, "real_gas"
    )
    assert tank.released_mass(10, *TANK, **options) == close(integrate.simpson(flows, x=times[:101]), 1e-5)
    assert tank.blowdown_time(*TANK, down_to=pressures[-1], **options) == close(30, 1e-5)


def test_a_model_chooses_it_by_name():
    found = value('release_rate(700 [bar], 2 [mm], method = "real_gas")', unit="[g/s]")
    assert found == close(125.4, 1e-3)

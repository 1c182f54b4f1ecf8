"""Units: checked when a model loads, and used again only to show its numbers.

Values are held in SI units. Pint supplies each symbol's size; products of symbols are handled here,
which lets every model have units of its own and spares most of them the import of Pint.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

from treeqra.errors import InputError, did_you_mean
from treeqra.files import cache_folder
from treeqra.language.words import canonical, plain

YEAR = 8760 * 3600.0
Dimension = tuple[tuple[str, float], ...]
TIME: Dimension = (("[time]", 1),)


class Symbol(NamedTuple):
    name: str
    scale: float
    dimension: Dimension
    offset: float = 0.0
    span: bool = False  # A difference of temperatures.


_KELVIN = Symbol("K", 1.0, (("[temperature]", 1),))
TEMPERATURE_SPAN = Symbol("K", 1.0, _KELVIN.dimension, span=True)
_COMMON = {
    symbol.name: symbol
    for symbol in (
        Symbol("s", 1.0, TIME),
        Symbol("h", 3600.0, TIME),
        Symbol("yr", YEAR, TIME),
        Symbol("%", 0.01, ()),
        Symbol("FIT", 1e-9 / 3600, (("[time]", -1),)),
    )
}
_FAMILIAR = "s min h day week month yr m mm cm km L kg g Pa kPa MPa bar psi K degC J kJ MJ W kW MW"
_MADE_OF_YEARS = re.compile(r"(?<!light_)(?<!_)(year|month|century|millennium|eon)$")
_TOKEN = re.compile(r"\s*(\{\w\}|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\*\*|[*/^()]|[^\s*/^()\-+]+|.)")
_NUMBER = re.compile(r"[-+]?\.?\d")


def _add_powers(pairs: Iterable[tuple[Any, float]]) -> tuple[tuple[Any, float], ...]:
    powers: dict[Any, float] = {}
    for key, power in pairs:
        powers[key] = powers.get(key, 0) + power
    return tuple((key, power) for key, power in powers.items() if abs(power) > 1e-9)


@dataclass(frozen=True)
class Unit:
    symbols: tuple[tuple[Symbol, float], ...] = ()
    written: str | None = field(default=None, compare=False)

    @cached_property
    def dimension(self) -> Dimension:
        powers = _add_powers((base, n * power) for symbol, power in self.symbols for base, n in symbol.dimension)
        return tuple(sorted((base, round(power, 9)) for base, power in powers))

    @cached_property
    def scale(self) -> float:
        scale = 1.0
        try:
            for symbol, power in self.symbols:
                scale = scale * symbol.scale**power if power > 0 else scale / symbol.scale**-power
        except ArithmeticError:
            scale = 0.0
        if not 1e-200 < scale < 1e200:
            raise InputError(f"the unit [{self}] is too large or too small")
        return scale

    @property
    def offset(self) -> float:
        return self.symbols[0][0].offset if len(self.symbols) == 1 and self.symbols[0][1] == 1 else 0.0

    @property
    def is_span(self) -> bool:
        return self.symbols == ((TEMPERATURE_SPAN, 1),)

    def show(self, si_value: Any) -> Any:
        return (si_value - self.offset) / self.scale

    def to_si(self, shown: Any) -> Any:
        return shown * self.scale + self.offset

    def __mul__(self, other: Unit) -> Unit:
        """For display, symbols of one kind become the first of them: km x m is shown in km^2."""
        if not other.symbols and not self.offset and self.dimension:
            return self
        first: dict[Dimension, Symbol] = {}
        merged = (
            (first.setdefault(symbol.dimension, _KELVIN if symbol.offset else symbol), power)
            for symbol, power in self.symbols + other.symbols
            if symbol.dimension
        )
        product = Unit(_add_powers(merged))
        return product if product.dimension else ONE

    def __pow__(self, exponent: float) -> Unit:
        return Unit(tuple((symbol, power * exponent) for symbol, power in (self * ONE).symbols)) * ONE

    def per_year(self) -> Unit:
        """The unit in which a frequency is reported."""
        if dict(self.dimension).get("[time]") != -1:
            return self * ONE
        others = [pair for pair in self.symbols if "[time]" not in dict(pair[0].dimension)]
        yearly = Unit((*others, (_COMMON["yr"], -1))) * ONE
        return yearly if yearly.dimension == self.dimension else self

    def __str__(self) -> str:
        if self.written is not None:
            return self.written

        def term(symbol: Symbol, power: float) -> str:
            return symbol.name if abs(power) == 1 else f"{symbol.name}^{abs(power):g}"

        below = sorted((pair for pair in self.symbols if pair[1] < 0), key=lambda pair: pair[0].name == "yr")
        return "*".join(term(*pair) for pair in self.symbols if pair[1] > 0) + "".join(f"/{term(*p)}" for p in below)

    def describe(self) -> str:
        return f"in [{self}]" if self.dimension else "a plain number"


ONE = Unit()


class Units:
    """The units that one model knows: its own first, so that a new Pint cannot change their meaning."""

    def __init__(self, own: Mapping[str, Symbol] | None = None) -> None:
        self.own = dict(own or {})
        self.used: set[str] = set()
        self._parsed: dict[str, Unit] = {}

    def define(self, name: str, size: float = 1.0, of: Unit | None = None) -> None:
        self.own[name] = Symbol(name, size, ((name, 1),) if of is None else of.dimension)
        self._parsed.clear()

    def parse(self, text: str) -> Unit:
        if text not in self._parsed:
            self._parsed[text] = unit = _parse(text, self.own)
            self.used.update(symbol.name for symbol, _ in unit.symbols)
        return self._parsed[text]


@cache
def signature_unit(text: str) -> tuple[Unit, tuple[tuple[str, float], ...]]:
    """A library signature's unit: its fixed part, and the powers of its `{A}` placeholders."""
    holders = {name: Symbol(name, 1.0, ((name, 1),)) for name in re.findall(r"\{\w\}", text)}
    symbols = _parse(text, holders).symbols if text else ()
    fixed = Unit(tuple(pair for pair in symbols if pair[0].name not in holders))
    return fixed, tuple((symbol.name, power) for symbol, power in symbols if symbol.name in holders)


def _parse(text: str, own: Mapping[str, Symbol]) -> Unit:
    spelt = plain(re.sub("⁻?[⁰¹²³⁴-⁹]+", r"^\g<0> ", canonical(text)))
    words = _TOKEN.findall(spelt.strip())[::-1]
    if spelt.strip() in ("-", ""):
        return ONE

    def fail(hint: str = "write it like [kg/s], [/vehicle/yr] or [m^2]") -> InputError:
        return InputError(f"cannot read the unit [{text}]", hint=hint)

    # Each open parenthesis has its symbols so far and the sign of the operator before it.
    groups: list[tuple[list[tuple[Symbol, float]], int]] = [([], 1)]
    sign, last_sign, operator = 1, 1, ""
    while words:
        word = words.pop()
        if word in ("*", "/"):
            if operator:
                raise fail()
            sign, operator = -1 if word == "/" else 1, word
            continue
        if word != ")" and last_sign < 0 and operator != "/":
            raise fail("what follows a / is unclear: write [/a/b] or [/(a*b)], or put the numerator first")
        if word == "(":
            groups.append(([], sign))
            sign, last_sign, operator = 1, 1, ""
            continue
        if word == ")" and len(groups) > 1 and not operator:
            factor, sign = groups.pop()
        elif word == "1":
            factor = []
        elif word in ")^**-+" or _NUMBER.match(word):
            raise fail("a unit holds no numbers but its powers: write 2 / 1e6 [km]" if word[0].isdigit() else "")
        else:
            factor = _symbol(word, own)
        power = 1.0
        if words and words[-1] in ("^", "**"):
            if len(words) < 2 or not _NUMBER.match(words[-2]):
                raise fail()
            power = float(words[-2])
            del words[-2:]
        groups[-1][0].extend((symbol, sign * power * n) for symbol, n in factor)
        sign, last_sign, operator = 1, sign, ""
    if operator or len(groups) > 1:
        raise fail()
    unit = Unit(_add_powers(groups[0][0]), text)
    unit.scale  # noqa: B018 (refuses an absurd power now, where its place is known)
    return unit


def _symbol(word: str, own: Mapping[str, Symbol]) -> list[tuple[Symbol, float]]:
    if symbol := own.get(word) or _COMMON.get(word):
        return [(symbol, 1)]
    if (found := re.fullmatch(r"(\D+)([23])", word)) and (symbol := own.get(found[1]) or _from_pint(found[1])):
        return [(symbol, int(found[2]))]
    if symbol := _from_pint(word):
        return [(symbol, 1)]
    if word in ("barg", "psig"):
        raise InputError(f"'{word}' is a gauge pressure", hint="add the air's pressure and write the absolute one")
    guess = did_you_mean(word, [*own, *_FAMILIAR.split()])
    raise InputError(f"unknown unit '{word}'", hint=guess or f"declare a unit of your own with: unit {word}")


@cache
def _registry() -> Any:
    import pint

    folder = cache_folder()
    try:
        return pint.UnitRegistry(cache_folder=folder and folder / "pint")
    except Exception:  # A half-written cache must not stop a run.
        return pint.UnitRegistry()


@cache
def _from_pint(word: str) -> Symbol | None:
    registry = _registry()
    try:
        name = registry.get_name({"°C": "degC", "℃": "degC", "°F": "degF"}.get(word, word))
        zero, one, two = (registry.Quantity(float(n), name).to_base_units() for n in range(3))
    except Exception:  # Pint raises many kinds of error for odd text.
        return None
    scale = float(one.magnitude - zero.magnitude)
    if not name or abs(two.magnitude - one.magnitude - scale) > 1e-9 * scale:  # Decibels and the like.
        return None
    if _MADE_OF_YEARS.search(name):
        scale = scale / 8766 * 8760
    dimension = tuple(sorted((base, float(power)) for base, power in one.dimensionality.items()))
    return Symbol(word, float(f"{scale:.13g}" if zero.magnitude else f"{scale:.15g}"), dimension, float(zero.magnitude))

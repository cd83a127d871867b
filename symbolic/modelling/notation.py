"""The [notation] of a model: which name each of the user's symbols belongs to."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.modelling.declarations import check_name, declared_text
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME
from semimarkov.symbolic.modelling.system import Rule, System
from semimarkov.symbolic.printing.glyphs import Glyph, look_of, read_glyph

DeclaredNotation: TypeAlias = Mapping[str, str | Mapping[str, str]]

_ABBREVIATIONS = "abbreviations"
_OF_A_CLOCK = ("variable", "law", "density", "transform")
_OPERATORS = {
    look_of(rf"\mathrm{{{letter}}}"): meaning
    for letter, meaning in zip("EMPed", ("a mean", "a mean", "a probability", "2.718…", "a differential"), strict=True)
}

_Entry: TypeAlias = tuple[str, str, str, Glyph]  # the key in the file, the kind of name, the name and its symbol


def symbols_of(declared: object, system: System) -> dict[tuple[str, str], Glyph]:
    """The symbol of each kind and name. The kinds are those of `printing.notation.Notation`."""
    if not isinstance(declared, Mapping):
        raise InputError(f"expected a table of names and symbols, not {shorten(declared)}", "notation")
    symbols: dict[tuple[str, str], Glyph] = {}
    owners: dict[str, str] = {}
    for name, value in declared.items():
        check_name(name, "notation")
        for key, kind, owner, glyph in _entries(name, value, system):
            if (kind, owner) in symbols:
                if symbols[kind, owner] != glyph:
                    raise InputError(f"the {kind} of {owner} has another symbol already", key)
                continue
            symbols[kind, owner] = glyph
            uses = {str(glyph): key}
            if kind == "law":
                uses[str(glyph.under(r"\bar"))] = f"the survival function of {key}"
            for tex, use in uses.items():
                if other := _OPERATORS.get(look_of(tex)) or owners.get(look_of(tex)):
                    raise InputError(f"{tex} is already the symbol of {other}; choose another", key)
                owners[look_of(tex)] = use
    return symbols


def _read(value: object, key: str) -> Glyph:
    with located(key):
        return read_glyph(declared_text(value, key))


def _entries(name: str, value: object, system: System) -> Iterator[_Entry]:
    """If a clock has the name of a parameter or a measure, a table is for the clock, and a text for the other."""
    key = f"notation.{name}"
    clocks = _clocks_called(name, system)
    if name in (*system.parameters, *system.measure_names) and not (clocks and isinstance(value, Mapping)):
        yield key, "parameter" if name in system.parameters else "measure", name, _read(value, key)
    elif clocks:
        yield from _of_clocks(key, value, clocks)
    elif name in AT_A_TIME:
        yield key, "curve", name, _read(value, key)
    elif name == _ABBREVIATIONS:
        if not isinstance(value, Mapping):
            raise InputError("expected a table, such as { b1 = 'B_1' }", key)
        for short, symbol in value.items():
            check_name(short, key)
            yield f"{key}.{short}", "measure", short, _read(symbol, f"{key}.{short}")
    else:
        known = [*system.parameters, *system.measure_names, *(clock.name for clock in system.clocks), _ABBREVIATIONS]
        raise unknown("parameter, measure or clock", name, known, key)


def _clocks_called(name: str, system: System) -> dict[str, Rule]:
    """The clock of this name; or else the numbered ones, as life_pump means life_pump1, life_pump2, ..."""
    endings = {clock.name.removeprefix(name): clock for clock in system.clocks if clock.name.startswith(name)}
    if "" in endings:
        return {"": endings[""]}
    return {ending: clock for ending, clock in endings.items() if ending.isascii() and ending.isdigit()}


def _of_clocks(key: str, value: object, clocks: Mapping[str, Rule]) -> Iterator[_Entry]:
    """Each clock's number is a subscript, but not that of a law which they all share."""
    share_a_law = len({clock.law_name for clock in clocks.values()}) == 1
    for part, text in (value if isinstance(value, Mapping) else {"variable": value}).items():
        place = f"{key}.{shorten(part)[1:-1]}" if isinstance(value, Mapping) else key
        if part not in _OF_A_CLOCK:
            raise unknown("key", part, _OF_A_CLOCK, place)
        glyph = _read(text, place)
        if part != "variable" and glyph.tail.endswith(")"):
            raise InputError("give the letter of the function alone, without its argument", place)
        for number, clock in clocks.items():
            if part == "variable":
                yield place, "variate", clock.name, glyph.indexed(number)
            else:
                yield place, part, clock.law_name, glyph if share_a_law else glyph.indexed(number)

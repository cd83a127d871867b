"""The sections of a derivation, and the user's choice among them."""

from collections.abc import Collection
from dataclasses import dataclass

from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.modelling.system import System

OF_A_KERNEL = ("kernel", "embedded_matrix")  # only a model that is given by its transitions has these
OF_THE_DENSITY = ("solution", "series", "proof")
OF_THE_CHAIN = ("states", "transitions", "sojourn_times", "equations", *OF_THE_DENSITY, *OF_A_KERNEL)
SECTIONS = (*OF_THE_CHAIN, "measures")


@dataclass(frozen=True)
class Selection:
    """The `sections` to derive. `measures` names those of the section of measures; None means all."""

    sections: frozenset[str] = frozenset(SECTIONS)
    measures: tuple[str, ...] | None = None
    is_whole: bool = True

    def wants(self, *sections: str) -> bool:
        """Whether any of these sections is chosen."""
        return not self.sections.isdisjoint(sections)


def selection_of(system: System, only: Collection[str], proof: bool = True) -> Selection:
    """Each name is a section or a measure. The model's own measure wins over a section of the same name."""
    if not only:
        return Selection() if proof else Selection(frozenset(SECTIONS) - {"proof"})
    sections, measures = set(), []
    for name in only:
        if not isinstance(name, str):
            raise InputError("expected the name of a section or of a measure", "only")
        section = name.replace("-", "_")
        if name in system.measure_names:
            measures.append(name)
        elif section in OF_A_KERNEL and not system.is_kernel:
            raise InputError(f"only a model with [[transitions]] has the section {section}; try 'transitions'", "only")
        elif section in SECTIONS:
            sections.add(section)
        else:
            raise unknown("section or measure", name, [*SECTIONS, *system.measure_names], "only")
    if "proof" in sections and not proof:
        raise InputError("the proof is both chosen and turned off", "only")
    if measures and "measures" not in sections:
        return Selection(frozenset({*sections, "measures"}), tuple(measures), is_whole=False)
    return Selection(frozenset(sections), is_whole=False)

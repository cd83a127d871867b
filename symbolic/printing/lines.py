"""Breaking a long LaTeX formula into lines that fit the page. Widths are in points, for 10-point type."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

LINE = 410.0


class Break(NamedTuple):
    """A place where a line may end. Deeper places are worse. `glue` starts the new line, or else `space` is put."""

    depth: int
    glue: str = ""
    space: str = " "


Pieces: TypeAlias = list[str | Break]

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)
_WIDTHS = {
    **dict.fromkeys(("+", "-", r"\wedge", r"\times", r"\cdot"), 12.3),
    **dict.fromkeys(("=", "<", ">", r"\ge", r"\le", r"\ne", r"\to"), 14.0),
    **dict.fromkeys((*"()[],;.:'|ijlt", "\\ ", r"\_"), 4.4),
    **dict.fromkeys((r"\left", r"\right", r"\Bigl", r"\Bigr", r"\Big"), 4.5),
    **dict.fromkeys((r"\mathrm", r"\mathtt", r"\mathbf", r"\text", r"\bar", r"\tilde", r"\hat", " "), 0.0),
    **dict.fromkeys((r"\int", r"\prod", r"\sum", r"\min", r"\max", r"\exp", r"\log", r"\sqrt"), 17.0),
    **dict.fromkeys((*"mwMW%&#@", r"\infty", r"\quad", r"\%", r"\&", r"\#"), 10.0),
    **dict.fromkeys("0123456789", 5.0),
    r"\,": 1.7,
}


def width(tex: str) -> float:
    """An estimate that errs on the wide side."""
    return _group(iter(_TOKEN.findall(tex)))


def _group(tokens: Iterator[str]) -> float:
    total = script = 0.0
    for token in tokens:
        if token == "}":
            break
        if token in ("_", "^"):
            script = max(script, 0.82 * _item(next(tokens, " "), tokens) + 0.6)
        else:
            total, script = total + script + _item(token, tokens), 0.0
    return total + script


def _item(token: str, tokens: Iterator[str]) -> float:
    if token == "{":
        return _group(tokens)
    if token == r"\frac":
        return max(_item(next(tokens), tokens), _item(next(tokens), tokens)) + 3
    return _WIDTHS.get(token, 8.2 if token.lstrip("\\")[:1].isupper() or not token.isascii() else 5.9)


def flat(pieces: Sequence[str | Break], breakable: bool = False) -> str:
    allow = r"\allowbreak " * breakable
    return "".join(piece if isinstance(piece, str) else piece.space + allow for piece in pieces)


def break_lines(pieces: Sequence[str | Break]) -> list[str]:
    """The fewest and shallowest breaks with which every line fits."""
    starts = [0, *(k for k, piece in enumerate(pieces) if isinstance(piece, Break)), len(pieces)]
    reach = [0.0]
    for piece in pieces:
        reach.append(reach[-1] + width(flat([piece])))
    best: list[tuple[float, int]] = [(0.0, 0)]
    for end in range(1, len(starts)):
        here = pieces[starts[end]] if starts[end] < len(pieces) else None
        options: list[tuple[float, int]] = []
        for start in range(end - 1, -1, -1):
            length = reach[starts[end]] - reach[starts[start]]
            if length > LINE and options:
                break
            slack = max(0.0, 1 - length / LINE) ** 2 if here else 0.0
            options.append((best[start][0] + 2 + slack + (here.depth if isinstance(here, Break) else 0), start))
        best.append(min(options))
    lines, end = [], len(starts) - 1
    while end:
        start = best[end][1]
        first, *rest = pieces[starts[start] : starts[end]] or [""]
        lines.append((first if isinstance(first, str) else "{}" + first.glue) + flat(rest))
        end = start
    return lines[::-1]

"""Documents as HTML with MathML, which needs no script, font or other file."""

import base64
import html
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from latex2mathml.converter import convert

from semimarkov.symbolic.printing.blocks import Display, Equalities, Heading, Picture, Table
from semimarkov.symbolic.printing.escaping import in_terminal
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.layout import chained, flush_left
from semimarkov.symbolic.printing.lines import Pieces, flat
from semimarkov.symbolic.printing.typesetting import Typesetting

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem }
h2 { border-top: 1px solid #bbb; padding-top: 1.2rem; margin-top: 2.5rem }
.wide { overflow-x: auto; margin: 0.6rem 0 }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; border-block: 2px solid }
th { border-bottom: 1px solid }
th, td { padding: 0.15rem 0.6rem; text-align: left; vertical-align: top }
td { white-space: nowrap } td.long { white-space: normal; overflow-wrap: anywhere; min-width: 12rem }
tbody tr:nth-child(even) { background: #f4f4f4 }
.erratum { color: #8a4b00; font-weight: 600 } .failed { color: #b00020; font-weight: 700 }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; font-size: 1.1em }
.line { padding: 0.3rem 0 0.3rem 1.5rem } .line + .line { padding-left: 3rem } .line math { math-style: normal }
.formula { display: flex; align-items: center; gap: 1rem } .formula .wide { flex: 1; margin: 0.2rem 0 }
.beside { max-width: 30%; text-align: right; font-size: 14px }
.bar { border-top: 0.075em solid; padding-top: 0.1em; margin-inline: 0.03em }
figure { margin: 1rem 0 } img { max-width: 100%; width: 44rem } figcaption { font-size: 14px }
"""
_BARRED = re.compile(r"<mover><mrow>(<(m\w+)>[^<]*</\2>)</mrow><mo[^>]*>&#x000AF;</mo></mover>")
_INDENT = r"\quad "  # of a further line, which the style sheet indents instead
_MARKED = ("erratum", "failed")  # cells with these words are coloured
_LONGEST_UNWRAPPED_CELL = 26  # characters; numbers and short names stay on one line


def _anchor(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text.partition(":")[0])


def html_page(title: str, body: str) -> str:
    head = '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
    head += f"<title>{html.escape(in_terminal(title))}</title>\n<style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>'


class Html(Typesetting):
    """`images` holds the PNG of each picture. A cell among the `anchors` links to the heading that starts so."""

    def __init__(self, latex: Latex, images: Mapping[str, bytes] | None = None, anchors: Collection[str] = ()) -> None:
        super().__init__(latex)
        self.images = images or {}
        self.anchors = anchors

    def words(self, text: str) -> str:
        return html.escape(in_terminal(text))

    def _mathml(self, tex: str) -> str:
        """A bar becomes a border, since the accent of most fonts is too faint to tell F̄ from F."""
        upright = re.sub(r"\\mathrm(\{\w+\})", r"\\text\1", tex).replace(r"\mathbf{1}", r"\text{𝟏}")
        markup = convert(upright).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")
        return _BARRED.sub(r'<mrow class="bar">\1</mrow>', markup)

    def formula(self, pieces: Pieces) -> str:
        return self._mathml(flat(pieces))

    def paragraph(self, text: str) -> str:
        return f"<p>{text}</p>" if text else ""

    def heading(self, heading: Heading) -> str:
        is_linked = heading.text.partition(":")[0] in self.anchors
        anchor = f' id="{_anchor(heading.text)}"' if is_linked else ""
        return f"<h{heading.level}{anchor}>{self.words(heading.text)}</h{heading.level}>"

    def _lines(self, lines: Iterable[str], beside: str = "", anchor: str = "") -> str:
        """The lines of one formula, with a number or a rule beside the last."""
        written = "".join(f'<div class="line">{self._mathml(line.removeprefix(_INDENT))}</div>' for line in lines)
        note = f'<div class="beside">{beside}</div>' if beside else ""
        return f'<div class="formula"{anchor}><div class="wide">{written}</div>{note}</div>'

    def displays(self, displays: Sequence[Display], end: str) -> str:
        written = []
        for k, display in enumerate(displays, 1):
            lines = flush_left(self.latex, display, end if k == len(displays) else ",")
            label = self.label(display)
            written.append(
                self._lines(lines, label and f"({len(self.labels)})", label and f' id="{html.escape(label)}"')
            )
        return "\n".join(written)

    def definitions(self, word: str, lines: Sequence[str]) -> str:
        return "\n".join([self.paragraph(word), *(self._lines([line]) for line in lines)])

    def equalities(self, chain: Equalities) -> str:
        lines = chained(self.latex, chain.links)
        return "\n".join(self._lines([f"{left} {line}".lstrip()], self.words(rule)) for left, line, rule in lines)

    def picture(self, picture: Picture) -> str:
        data = base64.b64encode(self.images[picture.name]).decode()
        caption = self.words(picture.caption)
        image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"

    def _cell(self, text: str) -> str:
        if text in self.anchors:
            return f'<td><a href="#{_anchor(text)}">{text}</a></td>'
        if text in _MARKED:
            return f'<td class="{text}">{text}</td>'
        if len(re.sub("<[^>]*>|&#\\w+", "", text)) > _LONGEST_UNWRAPPED_CELL:
            return f'<td class="long">{text}</td>'
        return f"<td>{text}</td>"

    def table(self, table: Table) -> str:
        header, *rows = self.cells(table)
        head = "".join(f"<th>{cell}</th>" for cell in header)
        body = "\n".join(f"<tr>{''.join(map(self._cell, row))}</tr>" for row in rows)
        return f'<div class="wide"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>'

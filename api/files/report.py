"""The files of the report: HTML, LaTeX, tables and figures."""

from semimarkov.derivations.account import TITLE, sections
from semimarkov.derivations.report import Report, Reproduction
from semimarkov.figures.drawing import draw
from semimarkov.figures.style import rendered
from semimarkov.figures.subjects import Subject
from semimarkov.files.saving import json_text
from semimarkov.numeric.runtime.spreading import spread
from semimarkov.symbolic.printing.document import printer
from semimarkov.symbolic.printing.formats import to_csv
from semimarkov.symbolic.printing.latex_source import LatexSource, latex_document
from semimarkov.symbolic.printing.web import Html, html_page

_DOTS_PER_INCH = 160  # the HTML page holds every PNG, so more would make it large
_CSV_ENCODING = "utf-8-sig"  # without the byte-order mark, spreadsheets show Greek letters wrongly


def _drawn(subject: Subject) -> tuple[bytes, bytes]:
    figure = draw(subject)
    return rendered(figure, "pdf"), rendered(figure, "png", dpi=_DOTS_PER_INCH)


def _as_csv(result: Reproduction) -> str:
    """A row for each cell, and a column for each key that any cell has."""
    cells = [cell.as_dict() for cell in result.cells]
    keys = list(dict.fromkeys(key for cell in cells for key in cell))
    rows = [[cell.get(key) for key in keys] for cell in cells]
    return to_csv([keys, *rows])


def files_of(report: Report, expectation: str) -> dict[str, bytes]:
    """The content of each file, by its path in the report's folder."""
    files: dict[str, bytes] = {}
    images: dict[str, bytes] = {}
    for result in report.results:
        files[f"tables/{result.id}.csv"] = _as_csv(result).encode(_CSV_ENCODING)
        files[f"tables/{result.id}.json"] = json_text(result.as_dict()).encode()
    subjects = {name: subject for result in report.results for name, _, subject in result._figures}
    for name, (pdf, png) in zip(subjects, spread(_drawn, list(subjects.values()), None), strict=True):
        files[f"figures/{name}.pdf"] = pdf
        files[f"figures/{name}.png"] = png
        images[name] = png
    summary = [("id", "status", "title"), *((result.id, result.status, result.title) for result in report.results)]
    parts = sections(report)
    anchors = [result.id for result in report.results]
    web, latex = Html(printer(None, expectation), images, anchors), LatexSource(printer(None, expectation))
    page = (web.with_printer(printer(None, expectation)).render(blocks) for blocks in parts)
    source = (latex.with_printer(printer(None, expectation)).render(blocks) for blocks in parts)
    return files | {
        "summary.csv": to_csv(summary).encode(_CSV_ENCODING),
        "results.json": json_text(report.as_dict()).encode(),
        "report.tex": (latex_document("\n\n".join(source)) + "\n").encode(),
        "report.html": (html_page(TITLE, "\n".join(page)) + "\n").encode(),
    }

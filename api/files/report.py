"""The files of the report: HTML, LaTeX, tables and figures."""

from semimarkov.derivations.account import TITLE, sections
from semimarkov.derivations.report import Report
from semimarkov.figures.drawing import draw
from semimarkov.figures.style import rendered
from semimarkov.figures.subjects import Subject
from semimarkov.files.saving import json_text
from semimarkov.numeric.runtime.spreading import spread
from semimarkov.symbolic.printing.document import printer
from semimarkov.symbolic.printing.formats import to_csv
from semimarkov.symbolic.printing.latex_source import LatexSource, latex_document
from semimarkov.symbolic.printing.web import Html, html_page


def _drawn(subject: Subject) -> tuple[bytes, bytes]:
    figure = draw(subject)
    return rendered(figure, "pdf"), rendered(figure, "png", dpi=160)


def files_of(report: Report, expectation: str) -> dict[str, bytes]:
    """CSV files have a byte-order mark, without which spreadsheets garble the Greek letters."""
    files, images = dict[str, bytes](), dict[str, bytes]()
    for result in report.results:
        cells = [cell.as_dict() for cell in result.cells]
        keys = list(dict.fromkeys(key for cell in cells for key in cell))
        table = to_csv([keys, *([cell.get(key) for key in keys] for cell in cells)])
        files[f"tables/{result.id}.csv"] = table.encode("utf-8-sig")
        files[f"tables/{result.id}.json"] = json_text(result.as_dict()).encode()
    subjects = {name: subject for result in report.results for name, _, subject in result._figures}
    for name, (pdf, png) in zip(subjects, spread(_drawn, list(subjects.values()), None), strict=True):
        files[f"figures/{name}.pdf"], files[f"figures/{name}.png"], images[name] = pdf, png, png
    summary = [("id", "status", "title"), *((result.id, result.status, result.title) for result in report.results)]
    parts, anchors = sections(report), [result.id for result in report.results]
    page = (Html(printer(None, expectation), images, anchors).render(blocks) for blocks in parts)
    source = (LatexSource(printer(None, expectation)).render(blocks) for blocks in parts)
    return files | {
        "summary.csv": to_csv(summary).encode("utf-8-sig"),
        "results.json": json_text(report.as_dict()).encode(),
        "report.tex": (latex_document("\n\n".join(source)) + "\n").encode(),
        "report.html": (html_page(TITLE, "\n".join(page)) + "\n").encode(),
    }

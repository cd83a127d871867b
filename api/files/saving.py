"""Writing files so that an interrupted run leaves the earlier ones whole."""

import json
import tempfile
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from semimarkov.interruption import uninterrupted
from semimarkov.symbolic.errors import InputError

FIGURE_KINDS = ("pdf", "png", "svg")
_RENAMING = threading.Lock()  # so that a folder does not end up with some files of one thread and some of another


def json_text(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Report a failure to write as bad input, under the name that the user gave."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be written: {getattr(error, 'strerror', None) or error}", source=str(path)) from None


def check_folder(folder: Path, named: Path | None = None) -> None:
    """Make the folder, and check that files can be written in it. An error names the path `named`, if it is given."""
    with _writing(named or folder), uninterrupted():
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def check_figure(file: str | PathLike[str]) -> str:
    """Check that a figure can be saved under this name, and return its kind."""
    kind = Path(file).suffix.lower().removeprefix(".")
    if kind not in FIGURE_KINDS:
        raise InputError("the name of a figure must end in .pdf, .png or .svg", source=str(file))
    check_folder(Path(file).parent, Path(file))
    return kind


def save(files: Mapping[Path, bytes]) -> None:
    """Write all of them under other names, and only then put each in its place."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
    with uninterrupted():
        try:
            for path, data in files.items():
                with _writing(path):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    drafts[path].write_bytes(data)
            with _RENAMING:
                for path, draft in drafts.items():
                    with _writing(path):
                        draft.replace(path)
        finally:
            for draft in drafts.values():
                with suppress(OSError, ValueError):  # it is in its place, or was never made
                    draft.unlink()

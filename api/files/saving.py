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
def _told(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be written: {getattr(error, 'strerror', None) or error}", source=str(path)) from None


def check_folder(folder: Path, named: Path | None = None) -> None:
    """Make it, and make sure that it can be written to."""
    with _told(named or folder), uninterrupted():
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def check_figure(file: str | PathLike[str]) -> str:
    """Returns the kind of the file."""
    if (kind := Path(file).suffix.lower()[1:]) not in FIGURE_KINDS:
        raise InputError("the name of a figure must end in .pdf, .png or .svg", source=str(file))
    check_folder(Path(file).parent, Path(file))
    return kind


def save(files: Mapping[Path, bytes]) -> None:
    """Write all of them under other names, and only then put each in its place."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in files}
    with uninterrupted():
        try:
            for path, data in files.items():
                with _told(path):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    drafts[path].write_bytes(data)
            with _RENAMING:
                for path, draft in drafts.items():
                    with _told(path):
                        draft.replace(path)
        finally:
            for draft in drafts.values():
                with suppress(OSError, ValueError):  # it is in its place, or was never made
                    draft.unlink()

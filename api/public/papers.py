"""The public functions on the papers' results."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from pathlib import Path

from semimarkov.boundary import public
from semimarkov.derivations.catalogue import batches, run, select
from semimarkov.derivations.report import Report, Reproduction
from semimarkov.files.saving import check_folder, save
from semimarkov.numeric.runtime.spreading import cores, processes
from semimarkov.public.loading import Source
from semimarkov.symbolic.printing.document import printer

_FEW_RESULTS, _MOST_PROCESSES = 6, 2  # each process takes about 400 MB


def _computed(keys: Sequence[str]) -> Generator[Reproduction, None, None]:
    if len(keys) <= _FEW_RESULTS or cores() < 2:
        yield from (result for key in keys for result in run([key]))
        return
    with processes(_MOST_PROCESSES) as pool:
        yield from (
            result
            for future in as_completed([pool.submit(run, batch) for batch in batches(keys)])
            for result in future.result()
        )


@public
def reproduce(
    *ids: str, out: Source | None = None, expectation: str = "E", progress: Callable[[str], None] | None = None
) -> Report:
    """The papers' results beside what the toolkit computes: all, or those whose ID starts with one of `ids`.

    The folder `out` gets the report as HTML and LaTeX, with `expectation` as the letter of the mean, and its tables
    and figures. `progress` is called with a line of text as each result is done.
    """
    keys, results, say = list(list_results(*ids)), {}, progress or (lambda _: None)
    printer(None, expectation)
    if out is not None:
        check_folder(Path(out))
    with closing(_computed(keys)) as computed:  # if `progress` raises, the workers end at once
        for result in computed:
            results[result.id] = result
            say(f"[{len(results)}/{len(keys)}] {result.id}: {result.status}")
    report = Report(tuple(results[key] for key in keys))
    if out is not None:
        from semimarkov.files.report import files_of  # matplotlib takes half a second to import

        say("drawing the figures")
        save({Path(out, name): data for name, data in files_of(report, expectation).items()})
        say(f"the report is {Path(out, 'report.html')}")
    return report


@public
def list_results(*ids: str) -> dict[str, str]:
    """The IDs that `reproduce` takes, each with its title."""
    return {entry.id: entry.title for entry in select(ids)}

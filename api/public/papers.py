"""The public functions on the papers' results: reproduce and list_results."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from pathlib import Path

from semimarkov.boundary import public
from semimarkov.derivations.catalogue import batches, run, select
from semimarkov.derivations.report import Report, Reproduction
from semimarkov.files.saving import check_folder, save
from semimarkov.numeric.runtime.spreading import cores, processes
from semimarkov.public.arguments import Source
from semimarkov.symbolic.printing.document import printer

_FEW_RESULTS = 6  # up to so many are computed here, because a new process must first import everything again
_MOST_PROCESSES = 2  # each takes about 400 MB


def _computed(keys: Sequence[str]) -> Generator[Reproduction, None, None]:
    """The results, in the order in which they are finished."""
    if len(keys) <= _FEW_RESULTS or cores() < 2:
        for key in keys:
            yield from run([key])
        return
    with processes(_MOST_PROCESSES) as pool:
        futures = [pool.submit(run, batch) for batch in batches(keys)]
        for future in as_completed(futures):
            yield from future.result()


@public
def reproduce(
    *ids: str, out: Source | None = None, expectation: str = "E", progress: Callable[[str], None] | None = None
) -> Report:
    """Compute the tables, formulas and figures of the source papers, and compare them with the printed ones.

    Parameters
    ----------
    *ids : str
        The IDs of results, or the beginnings of IDs, such as "kopp2020". By default, all results.
    out : str or path, optional
        A folder that gets the report as HTML and LaTeX, with its tables and figures. It is made if it does not exist.
    expectation : {"E", "M"}, default "E"
        The letter of the mean in those files.
    progress : callable, optional
        It is called with a line of text when a result is finished, and when the files are written.

    Returns
    -------
    Report
        A `Reproduction` for each result, in the order of the papers. A disagreement is a status, not an exception.

    Raises
    ------
    InputError
        If an ID is unknown, or the folder cannot be written.

    See Also
    --------
    list_results : The IDs and their titles.

    Examples
    --------
    >>> import semimarkov as sm
    >>> report = sm.reproduce("kopp2020.equations", progress=print)
    [1/1] kopp2020.equations: reproduced
    """
    keys = list(list_results(*ids))
    say = progress or (lambda line: None)
    printer(None, expectation)  # this checks the letter before the long work
    if out is not None:
        check_folder(Path(out))
    results = {}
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
    """List the results of the source papers that `reproduce` can compute.

    Parameters
    ----------
    *ids : str
        The IDs of results, or the beginnings of IDs. By default, all results.

    Returns
    -------
    dict
        The title for each ID, in the order of the papers.

    Raises
    ------
    InputError
        If no ID begins with one of `ids`.

    Examples
    --------
    >>> import semimarkov as sm
    >>> sm.list_results("sidorov.table-3.3")
    {'sidorov.table-3.3': 'Oil pipeline, unequal reserves'}
    """
    return {entry.id: entry.title for entry in select(ids)}

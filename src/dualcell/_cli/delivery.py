"""How a command hands over its result: as text or JSON, and in the folder of ``--out``."""

import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar

import typer

from dualcell._base import progress
from dualcell._cli import terminal

if TYPE_CHECKING:
    from dualcell._report.files.result_folder import Files

Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


class _Summarised(Protocol):
    def summary(self) -> dict[str, Any]: ...


_Outcome = TypeVar("_Outcome", bound=_Summarised)


def deliver(
    work: Callable[[], _Outcome],
    text: Callable[[_Outcome], str],
    files: Callable[[_Outcome], "Files"],
    names: Iterable[str],
    inputs: Callable[[], list[Path]],
    out: Path | None,
    as_json: bool,
) -> None:
    """Check `out`, do the work, print it, and then write it, so a failed write loses no answer.

    Args:
        names: Every name that `files` may give.
        inputs: The files that are read, which nothing may overwrite.
    """
    from dualcell._report.files.result_folder import check_results_folder, write_results

    def checked_work() -> _Outcome:
        if out is not None:
            check_results_folder(out, inputs(), names)
        with redirect_stdout(sys.stderr):  # What a user's function prints must not spoil --json.
            return work()

    def write(folder: Path) -> None:
        progress.report("Writing the results")
        write_results(folder, files(outcome), outcome.summary(), inputs())

    outcome = terminal.run(checked_work, as_json=as_json)
    if as_json:
        terminal.show_json(outcome.summary())
    else:
        terminal.show(text(outcome))
    if out is not None:
        terminal.run(lambda: write(out), interruptible=True)
        terminal.say(f"Wrote the results to {out}. Open {out / 'report.html'} to see them.")

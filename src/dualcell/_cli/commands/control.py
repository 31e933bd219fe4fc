"""The command `control`."""

import gc
import signal
import sys
import time
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._base.errors import InputError, InputWarning, counted
from dualcell._cli import process, reading, terminal
from dualcell._cli.flags import loaded, takes_flags
from dualcell._options.control import HINDSIGHT_ONLY, POLICIES, ControlOptions
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB

if TYPE_CHECKING:
    from dualcell._api.control import Controller

Cells = Annotated[
    str,
    typer.Option(
        "--cells",
        metavar="FILE",
        help="The table of cell, tier and bandwidth_mhz; or a preset, scenario or folder.",
    ),
]
Policy = Annotated[
    str, typer.Option(metavar="NAME", help=f"{', '.join(POLICIES)}, or your own FILE.py:FUNCTION.")
]
Ues = Annotated[Path | None, typer.Option(metavar="FILE", help="A table of ue and weight.")]
Record = Annotated[
    Path | None,
    typer.Option(metavar="LOG.csv", help="Write the reports and who served, for replay."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the closing counts as JSON, on standard error.")
]


@takes_flags(ControlOptions, without=(*HINDSIGHT_ONLY, "noise_figure_db"))
def control(
    cells: Cells,
    policy: Policy = "priced",
    ues: Ues = None,
    record: Record = None,
    noise_figure: reading.NoiseFigure = DEFAULT_NOISE_FIGURE_DB,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Run live: answer each JSON line of reports with a line of commands."""

    def start() -> "Controller":
        from dualcell._api.control import Controller

        options["noise_figure_db"] = noise_figure
        return Controller(cells, loaded(policy), ues=ues, record=record, **options)

    with redirect_stdout(sys.stderr):  # What a user's function prints must not pass for an answer.
        controller = terminal.run(start)
    if flags := controller._options.realistic_flags():
        terminal.say(f"note: --realistic set {flags}.")
    gc.freeze()
    session = _Session(controller)
    status = session.serve()
    summary = controller.summary() | {"bad_lines": session.bad_lines}
    with redirect_stdout(sys.stderr):
        terminal.show_json(summary) if as_json else terminal.say(_closing_words(summary))
    raise typer.Exit(status)


class _Session:
    """Serves standard input until it ends, the reader of the answers has gone, or Ctrl-C."""

    def __init__(self, controller: "Controller") -> None:
        self._controller, self._answers = controller, sys.stdout
        self.bad_lines = 0

    def serve(self) -> int:
        """Returns the exit status."""
        # Polars puts in a handler that restarts a read, so Ctrl-C would wait for the next line.
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
        stop = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with (
                warnings.catch_warnings(),
                process.raising_interrupts(),
                redirect_stdout(sys.stderr),
            ):
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = lambda message, *_, **__: terminal.say(f"warning: {message}")
                self._answer_each_line()
        except KeyboardInterrupt:
            terminal.say("Stopped.")
            return process.INTERRUPTED
        finally:
            signal.signal(signal.SIGTERM, stop)
        recorder = self._controller._engine.recorder
        return process.BAD_INPUT if recorder and recorder.failure else 0

    def _answer_each_line(self) -> None:
        from dualcell._control import lines

        engine, durations = self._controller._engine, self._controller._durations
        for number, line in enumerate(lines.lines_of(sys.stdin.buffer) if sys.stdin else (), 1):
            started = time.perf_counter()
            try:
                answer = lines.answer(line, engine)
                durations.add(time.perf_counter() - started)
            except InputError as error:
                answer = lines.refusal(error, number)
                self.bad_lines += 1
            print(answer, file=self._answers, flush=True)
            if getattr(self._answers, "failure", None):
                return


def _closing_words(summary: dict[str, Any]) -> str:
    words = (
        f"{counted(summary['updates'], 'update')} with {counted(summary['reports'], 'report')}, "
        f"and {counted(summary['bad_lines'], 'bad line')}. "
        f"{counted(summary['arrivals'], 'user')} came, and {summary['stale']:,} went stale. "
        f"{counted(summary['commands'], 'command')}: {summary['repeated_commands']:,} repeated, "
        f"{summary['failed_commands']:,} failed."
    )
    if summary["median_ms"] is None:
        return words
    times = f"median {summary['median_ms']:.2f} ms, 99th percentile {summary['p99_ms']:.2f} ms"
    return f"{words} Update time: {times}."

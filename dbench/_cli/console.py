"""Running a command: its output, its messages, and one line and an exit code for each end."""

import io
import logging
import os
import shutil
import signal
import sys
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, Self, TextIO

import typer

from dbench._errors import InputError, PluginError
from dbench._text import visible

_INTERRUPTED, _TERMINATED = 128 + signal.SIGINT, 128 + signal.SIGTERM
_HOW_TO_GO_ON = "Run the same command to go on from what is kept."

_PREFIXES = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}


def exit_code(app: typer.Typer, arguments: list[str] | None) -> int:
    """Returns 0 if it ran, 1 if a plugin crashed or a check failed, 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    code = 0
    with Messages() as messages, _sigterm_as_ctrl_c() as terminated:
        try:
            with checked_output():
                app(arguments, prog_name="dbench")
        except SystemExit as finished:
            code = int(finished.code or messages.had_error)
        except KeyboardInterrupt:
            code = _INTERRUPTED
        except (InputError, PluginError) as error:
            messages.say(f"Error: {error}")
            return 2 if isinstance(error, InputError) else 1
        except MemoryError:
            messages.say("Error: Out of memory. Lower the nodes, dimension, runs or jobs.")
            return 2
        if code == _INTERRUPTED and terminated.is_set():
            messages.say(f"Terminated. {_HOW_TO_GO_ON}")
            return _TERMINATED
        if code == _INTERRUPTED:
            messages.say(f"Interrupted. {_HOW_TO_GO_ON}")
    return code


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[threading.Event]:
    """So that workers are stopped and drafts removed when SLURM or Docker ends a job."""
    terminated = threading.Event()

    def stop(*_: object) -> None:
        if not terminated.is_set():  # a second one must not break off the cleaning up
            terminated.set()
            raise KeyboardInterrupt

    # A handler that was set from C could not be put back.
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is None:
        yield terminated
        return
    earlier = signal.signal(signal.SIGTERM, stop)
    try:
        yield terminated
    finally:
        signal.signal(signal.SIGTERM, earlier)


class Messages(logging.Handler):
    """While it is entered, shows what the library logs."""

    had_error = False

    def __enter__(self) -> Self:
        logger = logging.getLogger("dbench")
        self._earlier_level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        return self

    def __exit__(self, *exception: object) -> None:
        logger = logging.getLogger("dbench")
        logger.removeHandler(self)
        logger.setLevel(self._earlier_level)

    def emit(self, record: logging.LogRecord) -> None:
        self.had_error |= record.levelno >= logging.ERROR
        self.say(_PREFIXES.get(record.levelno, "") + record.getMessage())

    @staticmethod
    def say(message: str) -> None:
        message = visible(message)  # a file's text must not steer the terminal
        if sys.stderr.isatty():  # in a log, one message stays one line
            width = min(100, shutil.get_terminal_size().columns)
            message = textwrap.fill(message, width, break_long_words=False, break_on_hyphens=False)
        print(message, file=sys.stderr)


def show(text: str, form: str) -> None:
    """A table is for the console. The other formats are for files and programs, and are UTF-8."""
    if form != "table" and (reconfigure := getattr(sys.stdout, "reconfigure", None)):
        reconfigure(encoding="utf-8", errors="replace")
    print(text, flush=True)


@contextmanager
def checked_output() -> Iterator[None]:
    """Turns a failure to write into a message."""
    if sys.stdout is None:
        yield
        return
    checked: Any = _Checked(sys.stdout)
    with redirect_stdout(checked):
        try:
            yield
        finally:
            with suppress(BrokenPipeError):
                checked.flush()
            if checked.failure:  # click swallows it while it tries the stream out
                raise checked.failure


class _Checked:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: InputError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._failure_named():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._failure_named():
            self._stream.flush()

    @contextmanager
    def _failure_named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            from dbench._storage import why_unwritable

            # What is left in the buffer must not fail once more as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise  # a reader such as `head` has had enough
            reason = why_unwritable(error)
            self.failure = InputError(f"Cannot write to standard output: {reason}.")
            raise self.failure from None

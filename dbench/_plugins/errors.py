"""Tracing a crash to the line of the plugin that caused it."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from dbench._errors import InputError, PluginError
from dbench._plugins.origins import is_library


def is_core(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == "dbench"


def is_plugins(frame: FrameType) -> bool:
    """Whether a stack frame is neither in dbench's core nor in Python or a library."""
    return not is_core(frame) and not is_library(str(frame.f_globals.get("__name__")))


def blame(stack: Iterable[tuple[FrameType, int]]) -> str:
    """The innermost line that belongs to a plugin, as `file:line`. The stack runs inwards."""
    own = [(frame, line) for frame, line in stack if is_plugins(frame)]
    return f"{own[-1][0].f_code.co_filename}:{own[-1][1]}" if own else ""


def describe_crash(error: BaseException) -> str:
    """An exception in one line, with the plugin's line that led to it."""
    place = blame(traceback.walk_tb(error.__traceback__))
    return exception_text(error) + (f" (at {place})" if place else "")


def exception_text(error: BaseException) -> str:
    """NumPy's advice on branching would make a strategy read other nodes, so it is replaced."""
    text, any_or_all = str(error), "Use a.any() or a.all()"
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    if any_or_all in text and any(is_core(f) and f.f_code.co_name == "step" for f in frames):
        text = text.replace(
            any_or_all,
            "Each node must branch for itself, which any() and all() do not do. Pass the "
            "condition as where=mask or senders=mask, or use nodes.choose(mask, a, b); join "
            "masks with & and |, and use np.minimum and np.maximum for min and max.",
        )
    return f"{type(error).__name__}: {text}"


@contextmanager
def plugin_at_fault(who: str) -> Iterator[None]:
    """Turn a crash inside the block into a PluginError that names the plugin."""
    try:
        yield
    except (InputError, PluginError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{who} crashed: {describe_crash(error)}") from error

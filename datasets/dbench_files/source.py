"""A file that is open for reading: its bytes, its text, and what there is to say about it."""

import difflib
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import BinaryIO

from dbench import InputError
from dbench_files.limits import check_bytes
from dbench_files.options import ReadOptions
from dbench_files.text import encoding

_HEAD_BYTES = 2**17


@dataclass
class Source:
    name: str
    content: bytes | mmap
    options: ReadOptions
    closing: ExitStack
    """Closes whatever was opened on the way, once the file is read."""
    path: Path | None = None
    """None for content that was unpacked."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def ending(self) -> str:
        return Path(self.name).suffix.lower()

    def starts_with(self, *signatures: bytes) -> bool:
        return self.content[:64].startswith(signatures)

    def open(self) -> BinaryIO:
        if self.path is None:
            return io.BytesIO(self.content)
        return self.closing.enter_context(self.path.open("rb"))

    @cached_property
    def text(self) -> str:
        return encoding.decode(self.content[:], self.options.encoding, self.notes)

    @cached_property
    def head(self) -> str:
        """The start of the text, decoded roughly, which is enough to recognise a format."""
        return encoding.decode_roughly(self.content[:_HEAD_BYTES]).lstrip()

    def first_line(self, comment: str) -> str:
        """The first that is not blank, and does not start with the pattern of a comment."""
        found = re.search(rf"(?m)^[ \t]*+(?!{comment})(\S.*)", self.head)
        return found[1].rstrip() if found else ""


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[Source]:
    if not path.is_file():
        raise InputError(_no_such_file(path))
    try:
        size = path.stat().st_size
        check_bytes(size)
        if size == 0:
            raise InputError("It is empty.")
        with path.open("rb") as file:
            content = mmap(file.fileno(), 0, access=ACCESS_READ)
    except OSError as error:
        raise InputError(f"It cannot be opened: {error.strerror}.") from None
    with ExitStack() as closing:
        yield Source(path.name, content, options, closing, path)


def _no_such_file(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder, not a file."
    if Path(path.name).is_file():
        return f"The file {path} does not exist. The current folder has a {path.name}."
    beside = [file.name for file in path.parent.glob("*")] if path.parent.is_dir() else []
    near = difflib.get_close_matches(path.name, beside, n=1, cutoff=0.8)
    return f"The file {path} does not exist." + (f" Did you mean '{near[0]}'?" if near else "")

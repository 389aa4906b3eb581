"""A file that is open for reading, unpacked from gzip, bzip2, xz or zip within the size limit."""

import bz2
import difflib
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BufferedIOBase
from mmap import ACCESS_READ, mmap
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from dbench import InputError
from dbench_files.errors import FileError, check_bytes, either, listed, readable_as
from dbench_files.options import ReadOptions
from dbench_files.text import decode, decode_roughly

_HEAD_BYTES = 2**17


@dataclass
class OpenFile:
    name: str
    content: bytes | mmap
    options: ReadOptions
    closing: ExitStack
    """Closes whatever was opened on the way, once the file is read."""
    path: Path | None = None
    """None for content that was unpacked."""
    notes: list[str] = field(default_factory=list)

    @property
    def ending(self) -> str:
        return Path(self.name).suffix.lower()

    def open(self) -> BinaryIO:
        if self.path is None:
            return io.BytesIO(self.content)
        return self.closing.enter_context(self.path.open("rb"))

    @cached_property
    def text(self) -> str:
        return decode(self.content[:], self.options.encoding, self.notes)

    @cached_property
    def head(self) -> str:
        """The start of the text, decoded roughly, which is enough to recognise a format."""
        return decode_roughly(self.content[:_HEAD_BYTES]).lstrip()

    def first_line(self, comment: str) -> str:
        """The first that is not blank, and does not start with the pattern of a comment."""
        found = re.search(rf"(?m)^[ \t]*+(?!{comment})(\S.*)", self.head)
        return found[1].rstrip() if found else ""


@contextmanager
def opened(path: Path, options: ReadOptions) -> Iterator[OpenFile]:
    if not path.is_file():
        raise FileError(_no_such_file(path), path)
    try:
        check_bytes(size := path.stat().st_size)
        if size == 0:
            raise InputError("It is empty.")
        with path.open("rb") as file:
            content = mmap(file.fileno(), 0, access=ACCESS_READ)
    except OSError as error:
        raise InputError(f"It cannot be opened: {error.strerror}.") from None
    with ExitStack() as closing:
        yield OpenFile(path.name, content, options, closing, path)


def _no_such_file(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder, not a file."
    if Path(path.name).is_file():
        return f"The file {path} does not exist. The current folder has a {path.name}."
    beside = [file.name for file in path.parent.glob("*")]
    near = difflib.get_close_matches(path.name, beside, n=1, cutoff=0.8)
    return f"The file {path} does not exist." + (f" Did you mean '{near[0]}'?" if near else "")


_STREAMS: dict[bytes, tuple[str, Callable[[BinaryIO], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
}
_MOST_LAYERS = 3
_BYTES_ON_TRUST = 2**27
# Files in a folder or an archive that are hidden, or are descriptions, pictures or scripts.
BESIDE_THE_DATA = re.compile(
    r"[._~].*|.*~|(.*[^a-z])?(read[ _-]?me|licen[cs]e|citation)([^a-z].*)?|index"
    r"|(thumbs|desktop)\b.*"
    r"|.*\.(md|rst|names|info|pdf|docx?|html?|png|jpe?g|svg|py|ipynb|m|r|toml|ya?ml|bak)",
    re.IGNORECASE,
)


def unpacked(file: OpenFile) -> OpenFile:
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _from_stream(file) or _from_archive(file)) is None:
            return file
        if not inner.content:
            raise InputError("It is empty once unpacked.")
        file = inner
    raise InputError("It is compressed many times over. Unpack it first.")


def zipped_names(file: OpenFile) -> list[str]:
    """The files in it if it is a zip archive, as workbooks and .npz files are too."""
    if file.content[:4] not in (b"PK\x03\x04", b"PK\x05\x06"):
        return []
    try:
        members = zipfile.ZipFile(file.open()).infolist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        raise InputError("It is damaged or cut short.") from None
    check_bytes(sum(member.file_size for member in members), " once unpacked")
    return [member.filename for member in members if not member.filename.endswith("/")]


def is_workbook(names: list[str]) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in names)


def is_npz(names: list[str]) -> bool:
    return bool(names) and all(name.endswith(".npy") for name in names)


def _from_stream(file: OpenFile) -> OpenFile | None:
    for signature, (kind, reader) in _STREAMS.items():
        if re.match(signature, file.content[:10]):
            with readable_as(kind):
                content = _within_limit(reader(file.open()))
            name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", file.name)
            return replace(file, name=name, content=content, path=None)
    return None


def _within_limit(stream: BufferedIOBase) -> bytes:
    """A stream does not declare its size, so a long one is measured before it is kept."""
    start = stream.read(_BYTES_ON_TRUST)
    check_bytes(size := len(start), " or more once unpacked")
    if size < _BYTES_ON_TRUST:
        return start
    while chunk := stream.read(2**22):
        check_bytes(size := size + len(chunk), " or more once unpacked")
    stream.seek(0)
    return stream.read(size)


def _from_archive(file: OpenFile) -> OpenFile | None:
    names = zipped_names(file)
    if not names or is_workbook(names) or is_npz(names):
        return None
    name = _member(names, file.options.member)
    with readable_as("a zip archive"):
        archive = zipfile.ZipFile(file.open())
        with archive.open(name) as member:
            content = member.read(archive.getinfo(name).file_size + 1)
    file.notes.append(f"Read {name} from the archive.")
    options = replace(file.options, member=None)
    return replace(file, name=name, content=content, path=None, options=options)


def _member(names: list[str], wanted: str | None) -> str:
    short = {name: PurePosixPath(name).name.lower() for name in names}
    if wanted is None:
        found = [name for name in names if not BESIDE_THE_DATA.fullmatch(short[name])]
    else:
        found = [wanted] if wanted in names else [n for n in names if short[n] == wanted.lower()]
    if len(found) != 1:
        raise InputError(
            f"The archive holds {listed(found or names)}. Choose one, as with "
            f"{either('member', found or names)}. If it has a file for each node, unpack it and "
            "give the folder."
        )
    return found[0]

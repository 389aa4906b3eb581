"""Files compressed with gzip, bzip2, xz or zip, unpacked within the size limit."""

import bz2
import gzip
import lzma
import re
import zipfile
from dataclasses import replace
from io import BufferedIOBase
from pathlib import PurePosixPath

from dbench import InputError
from dbench_files.limits import check_bytes
from dbench_files.messages import listed, readable_as
from dbench_files.source import Source

_STREAMS = {
    rb"\x1f\x8b": ("gzip", gzip.GzipFile),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bzip2", bz2.BZ2File),
    rb"\xfd7zXZ": ("xz", lzma.LZMAFile),
}
_MOST_LAYERS = 3
_BYTES_ON_TRUST = 2**27
_BESIDE_THE_DATA = re.compile(
    r"[._~].*|.*~|(read_?me|licen[cs]e|citation|thumbs|desktop)\b.*|index"
    r"|.*\.(md|rst|names|info|pdf|docx?|html?|png|jpe?g|svg|py|ipynb|m|r|toml|ya?ml|bak)",
    re.IGNORECASE,
)


def is_beside_the_data(name: str) -> bool:
    """Whether a file in a folder or an archive is hidden, or a description, picture or script."""
    return bool(_BESIDE_THE_DATA.fullmatch(name))


def unpacked(source: Source) -> Source:
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _from_stream(source) or _from_archive(source)) is None:
            return source
        if not inner.content:
            raise InputError("It is empty once unpacked.")
        source = inner
    raise InputError("It is compressed many times over. Unpack it first.")


def zipped_names(source: Source) -> list[str]:
    """The files in it if it is a zip archive, as workbooks and .npz files are too."""
    if not source.starts_with(b"PK\x03\x04", b"PK\x05\x06"):
        return []
    try:
        members = zipfile.ZipFile(source.open()).infolist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        raise InputError("It is damaged or cut short.") from None
    check_bytes(sum(member.file_size for member in members), " once unpacked")
    return [member.filename for member in members if not member.filename.endswith("/")]


def is_workbook(names: list[str]) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in names)


def is_npz(names: list[str]) -> bool:
    return bool(names) and all(name.endswith(".npy") for name in names)


def _from_stream(source: Source) -> Source | None:
    for signature, (kind, reader) in _STREAMS.items():
        if re.match(signature, source.content[:10]):
            file = source.open()
            with readable_as(kind):
                content = _within_limit(reader(fileobj=file) if kind == "gzip" else reader(file))
            name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", source.name)
            return replace(source, name=name, content=content, path=None)
    return None


def _within_limit(stream: BufferedIOBase) -> bytes:
    """A stream does not declare its size, so a long one is measured before it is kept."""
    start = stream.read(_BYTES_ON_TRUST)
    check_bytes(size := len(start), " or more once unpacked")
    if size < _BYTES_ON_TRUST:
        return start
    while chunk := stream.read(2**22):
        size += len(chunk)
        check_bytes(size, " or more once unpacked")
    stream.seek(0)
    return stream.read(size)


def _from_archive(source: Source) -> Source | None:
    names = zipped_names(source)
    if not names or is_workbook(names) or is_npz(names):
        return None
    name = _member(names, source.options.member)
    with readable_as("a zip archive"):
        archive = zipfile.ZipFile(source.open())
        with archive.open(name) as member:
            content = member.read(archive.getinfo(name).file_size + 1)
    source.notes.append(f"Read {name} from the archive.")
    options = replace(source.options, member=None)
    return replace(source, name=name, content=content, path=None, options=options)


def _member(names: list[str], wanted: str | None) -> str:
    if wanted in names:
        return str(wanted)
    if wanted is None:
        found = [name for name in names if not is_beside_the_data(PurePosixPath(name).name)]
    else:
        found = [name for name in names if PurePosixPath(name).name.lower() == wanted.lower()]
    if not found:
        missing = f"file '{wanted}'" if wanted else "file of data"
        raise InputError(f"The archive has no {missing}, only {listed(names)}.")
    if len(found) > 1:
        raise InputError(
            f"The archive holds {listed(found)}. Choose one, as in member={found[0]}. If it has "
            "a file for each node, unpack it and give the folder."
        )
    return found[0]

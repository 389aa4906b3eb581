"""Where dbench keeps files, and writing them so that a crash leaves nothing half done."""

import errno
import hashlib
import itertools
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import platformdirs

from dbench._errors import InputError


def cache_dir() -> Path:
    """Return the folder for downloads and finished work: `DBENCH_CACHE_DIR`, or a user's cache."""
    chosen = os.environ.get("DBENCH_CACHE_DIR")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("dbench")


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def why_unwritable(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return "the disk is full" if is_full else (error.strerror or str(error)).lower()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message that names the place."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {why_unwritable(error)}. Nothing stored earlier was changed."
        ) from error


def _draft_in(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f".draft-{uuid.uuid4().hex}"


def write_file(path: Path, content: bytes) -> None:
    """Replace a file in one step."""
    draft = _draft_in(path.parent)
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def locked(file: Path, patience: float) -> Iterator[bool]:
    """Yields whether it got the lock. SQLite's works on every system, and ends with its process."""
    with ExitStack() as held:
        try:
            import sqlite3

            file.parent.mkdir(parents=True, exist_ok=True)
            database = held.enter_context(closing(sqlite3.connect(file, timeout=patience)))
            database.execute("PRAGMA journal_mode = OFF")
            is_ours = bool(database.execute("BEGIN EXCLUSIVE"))
        except Exception:  # it is taken, or Python lacks SQLite, or the file system locks
            is_ours = False
        yield is_ours


def check_writable(folder: Path) -> None:
    """Fail now, and not after the work, if nothing can be stored in the folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"Cannot store results in {folder}: it is a file, not a folder.")
    with writing_to(folder):
        draft = _draft_in(folder)
        draft.mkdir()
        draft.rmdir()


def write_new_folder(parent: Path, name: str, fill: Callable[[Path], None]) -> Path:
    """Fill a hidden folder, then give it `name`, or `name-2` and so on if that is taken."""
    with writing_to(parent):
        draft = _draft_in(parent)
        try:
            draft.mkdir()
            fill(draft)
            numbered = (f"{name}-{number}" for number in itertools.count(2))
            candidates = (parent / each for each in itertools.chain([name], numbered))
            return next(folder for folder in candidates if _claim(draft, folder))
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _claim(draft: Path, folder: Path) -> bool:
    if folder.exists():
        return False
    try:
        draft.rename(folder)
    except OSError:
        if not folder.exists():
            raise
        return False  # another process took the name first
    return True

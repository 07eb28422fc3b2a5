"""Output files that appear whole or not at all, and the names of files."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from threading import Event
from typing import BinaryIO

from band2.errors import InputError

_WRITE_BEHIND_S = 0.1


def system_name(name: str) -> str:
    """Return a file name that was read from a text file, in a form that this process can open.

    In a locale that has only ASCII, Python cannot pass a letter such as é to the system. The disk has it in UTF-8.
    """
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode(errors="replace"))
    return name


def check_writable(path: Path) -> None:
    """Refuse an output path that cannot work, so that it is found before the long work and not after."""
    if path.parts and path.parts[0].partition(".")[0] == "-":
        raise InputError("this output cannot go to standard output (-); name a file or a folder")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(path if is_stream(path) else folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder; choose another place")


def check_distinct(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would overwrite an input or each other."""
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path} is also an input or another output of this command; choose another name")
        taken.add(path.resolve())


@contextmanager
def replacing(path: Path, *, write_behind: bool = False) -> Iterator[BinaryIO]:
    """Open a temporary file that takes the place of `path` only if the block ends without an error.

    With `write_behind`, a long file goes to the disk as it grows, so that little is left to wait for at its end. A slow
    disk may then hold up the writing, which a radio's samples cannot wait for.
    """
    check_writable(path)
    if is_stream(path):
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as stream:
            with _written_behind(stream) if write_behind else nullcontext():
                yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except OSError as error:
        if error.filename not in (None, str(partial), str(target.parent)):
            raise
        raise InputError(f"cannot write {path}: {error.strerror}; free some space or choose another place") from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _written_behind(stream: BinaryIO) -> Iterator[None]:
    """The system, and then the disk, hold what is written in memory for many seconds unless they are asked not to."""
    done = Event()

    def follow() -> None:
        while not done.wait(_WRITE_BEHIND_S):
            os.fsync(stream.fileno())

    with ThreadPoolExecutor(1, "band2 writing behind") as pool:
        following = pool.submit(follow)
        try:
            yield
        finally:
            done.set()
    # The system reports a failed write to only one call of fsync, so the last one may not hear of it.
    following.result()


def write_file(path: Path, content: str | bytes) -> None:
    """Write a whole file, text as UTF-8."""
    with replacing(path) as stream:
        stream.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/null must be written to, never replaced."""
    return path.exists() and not path.is_file()

"""Writing files so that they appear whole or not at all, and never replace one that is not ours."""

import hashlib
import json
import os
import re
import shutil
import signal
import socket
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from queuemodel.errors import InputError

MANIFEST = ".renege-files.json"  # the names and digests of the files that we wrote in a folder


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse, before any work, a folder where these files could not be written."""
    with _explained(folder):
        nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder. Give another --out.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} may not be written to. Give another --out.")
        _refuse_foreign(folder, dict.fromkeys([*names, *_written(folder)]), _written(folder))


def publish(folder: Path, files: dict[str, bytes]) -> None:
    """Put `files` in the folder, in place of those that we wrote there before. Others stay untouched."""
    check_folder(folder, [])
    with _explained(folder):
        before = _written(folder)
        _refuse_foreign(folder, dict(files), before)
        kept = {name: [_digest(path.read_bytes())] for name in before if (path := folder / name).is_file()}
        # Old and new are both listed, so that a kill between two moves leaves no file unclaimed.
        manifest = kept | {name: [_digest(data), *kept.get(name, [])] for name, data in files.items()}
        files = {MANIFEST: json.dumps(manifest, indent=1).encode(), **files}
        existed = folder.is_dir()
        _remove_abandoned(folder.absolute().parent)  # where a first run was killed before the folder existed
        with _scratch(folder if existed else folder.absolute().parent) as stage:
            for name, data in files.items():
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                (stage / name).write_bytes(data)
            if not existed:
                stage.rename(folder)
                return
            for name in files:
                (folder / name).parent.mkdir(exist_ok=True)
            with _uninterrupted():
                for name in files:
                    (stage / name).replace(folder / name)
                for name in kept.keys() - files.keys():
                    (folder / name).unlink()


def write_new(path: Path, chunks: Iterable[str | bytes]) -> None:
    """Write one file, which must not exist yet. Text is written as UTF-8."""
    check_new(path)
    with _explained(path), _scratch(path.absolute().parent) as stage:
        stage.mkdir()
        with (stage / "file").open("wb") as file:
            file.writelines(chunk.encode() if isinstance(chunk, str) else chunk for chunk in chunks)
        check_new(path)
        (stage / "file").rename(path)


def check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and is left as it is. Remove it, or give another name.")


def _written(folder: Path) -> dict[str, list[str]]:
    """What the manifest says that we wrote. Names that lead out of the folder are not believed."""
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())
        inside = folder.resolve()
        return {
            name: list(digests)
            for name, digests in listed.items()
            if inside in (folder / name).resolve().parents
        }
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _refuse_foreign(folder: Path, files: dict[str, bytes | None], written: dict[str, list[str]]) -> None:
    """A file may be replaced if we wrote it and nobody has changed it, or if it would stay the same."""
    for name, data in files.items():
        path = folder / name
        if path.parent != folder and (path.parent.is_symlink() or path.parent.is_file()):
            path = path.parent
        elif not os.path.lexists(path):
            continue
        elif path.is_file() and not path.is_symlink():
            found = path.read_bytes()
            if found == data or _digest(found) in written.get(name, []):
                continue
        how = "has been changed since renege wrote it" if name in written else "was not written by renege"
        raise InputError(f"{path} {how}, and would be lost. Move it away, or give another --out.")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    """A name for a hidden folder in `parent`, which is removed afterwards."""
    parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(parent)
    stage = parent / f"{_scratch_prefix()}{os.getpid()}-{uuid.uuid4().hex}"
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _scratch_prefix() -> str:
    """It differs by machine, since a shared disk may hold the work of a process that runs elsewhere."""
    return f".renege-{_digest(socket.gethostname().encode())[:8]}-"


def _remove_abandoned(parent: Path) -> None:
    """Remove the hidden folders of this machine's processes that were killed while they wrote."""
    for stage in parent.glob(f"{_scratch_prefix()}*"):
        ours = re.fullmatch(r"(\d{1,9})-[0-9a-f]{32}", stage.name.removeprefix(_scratch_prefix()))
        if ours and not psutil.pid_exists(int(ours[1])):
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Make room, or write elsewhere.") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the end."""
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, _: held.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for caught in held[:1]:
            signal.raise_signal(caught)

"""Folders of results: written by one command at a time, whole or not at all, and never over the user's work."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from greenspin import files
from greenspin.errors import InputError
from greenspin.files import MANIFEST, checksum, read_json, write_json

# What users are invited to edit in place. A command that has one of them among its inputs keeps it.
CORRECTIONS = ("overrides.toml", "match.csv")
_NOBODYS_WORK = (MANIFEST, ".DS_Store", "Thumbs.db", "desktop.ini")
_SECONDS_TO_COPY = 2.0
_FULL_BELOW_BYTES = 2**16


class Manifest:
    """What greenspin wrote in a folder. Release 0.1.0 listed no checksums, so there a file's date must tell."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / MANIFEST
        stored = read_json(self._path) if self._path.is_file() else {}
        try:
            self.names, self._checksums = set(stored.get("files", ())), dict(stored.get("sha256", {}))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._path}: it is damaged. Choose a new or empty folder with --out.") from error

    def is_users(self, name: str) -> bool:
        """Whether the file is there, and was made or edited by someone else."""
        path = self._folder / name
        if not os.path.lexists(path):
            return False
        if name not in self.names or path.is_symlink() or not path.is_file():
            return True
        if name in self._checksums:
            return checksum(path) != self._checksums[name]
        return path.stat().st_mtime - self._path.stat().st_mtime > (0 if name in CORRECTIONS else _SECONDS_TO_COPY)

    def add(self, written: Iterable[str]) -> None:
        """Record these files as greenspin's, as they are now."""
        undated = (name for name in self.names - self._checksums.keys() if (self._folder / name).is_file())
        self._checksums |= {name: "" if self.is_users(name) else checksum(self._folder / name) for name in undated}
        self._checksums |= {name: checksum(self._folder / name) for name in written}
        self.names = set(self._checksums)
        write_json(self._path, {"files": sorted(self.names), "sha256": dict(sorted(self._checksums.items()))})


def corrected(path: Path) -> Path | None:
    """The path of a file in a folder of results, if the user has edited it."""
    return path if Manifest(path.parent).is_users(path.name) else None


def check_replaceable(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that holds an input, or any file that is not as greenspin wrote it."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the results need a folder. Choose another with --out.")
    sources = list(inputs)
    kept, manifest = _corrections_among(sources, folder), Manifest(folder)
    for source in sources:
        if source.resolve().is_relative_to(folder.resolve()) and source.name not in kept:
            raise InputError(f"{folder}: it holds the input {source.name}. Choose another folder with --out.")
    if Path.cwd().resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: the results cannot replace the current folder. Name a new one with --out.")
    for name in _contents(folder):
        if name not in kept and manifest.is_users(name):
            how = "was edited" if name in manifest.names else "greenspin did not write"
            raise InputError(
                f"{folder}: it holds {name}, which {how}, so the folder is left alone. "
                "Move that file away, or choose a new or empty folder with --out."
            )


@contextmanager
def output_folder(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder that becomes `folder` if the block succeeds, and vanishes if it does not."""
    sources, target = list(inputs), folder.resolve()
    if not target.name:
        raise InputError(f"{folder}: the results cannot replace a whole drive. Name a folder on it with --out.")
    scratch = files.scratch_beside(target)
    with ExitStack() as cleanup:
        try:
            cleanup.enter_context(claim(folder, "Wait for it to end, or choose another folder with --out."))
            _clear_up(target)
            cleanup.callback(_clear_up, target)
            check_replaceable(folder, sources)
            scratch.mkdir()
        except OSError as error:
            raise files.cannot_write(folder, error) from error
        try:
            yield scratch
            _carry_over(_corrections_among(sources, folder), target, scratch)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in files.NO_ROOM:
                raise files.cannot_write(folder, error) from error
            check_room(scratch, folder)
            raise
        _put_in_place(scratch, folder, sources)


def check_room(place: Path, name: Path | None = None) -> None:
    """SUMO's programs cut a file short on a full disk, and the fault would otherwise be blamed on the input."""
    if shutil.disk_usage(place).free < _FULL_BELOW_BYTES:
        raise InputError(f"{name or place}: no space is left on the disk. Make room, then run the command again.")


@contextmanager
def claim(path: Path, cure: str = "") -> Iterator[None]:
    """Be the only one to write `path`. The system frees the claim of a process that is killed."""
    import filelock

    marker = path.resolve().with_name(f".{path.resolve().name}.lock")
    try:
        held = filelock.FileLock(marker, thread_local=False).acquire(blocking=False)
    except filelock.Timeout as error:
        raise InputError(f"{path}: another greenspin is writing to it. {cure}") from error
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # On Windows, releasing the lock removes it.
                marker.unlink()


@contextmanager
def own_temporary_folder() -> Iterator[None]:
    """Gather this process's temporary files in one folder, and remove those of commands that were killed."""
    home = Path(tempfile.gettempdir())
    for left in home.glob(f"greenspin-{'[0-9a-f]' * 8}.tmp"):
        with suppress(InputError, OSError), claim(home / left.stem):
            shutil.rmtree(left)
    own = home / f"greenspin-{uuid.uuid4().hex[:8]}.tmp"
    with claim(home / own.stem):
        own.mkdir(mode=0o700)
        tempfile.tempdir = str(own)
        try:
            yield
        finally:
            tempfile.tempdir = str(home)
            shutil.rmtree(own, ignore_errors=True)


def _contents(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in found if path.name not in _NOBODYS_WORK)


def _corrections_among(inputs: list[Path], folder: Path) -> set[str]:
    return {path.name for path in inputs if path.name in CORRECTIONS and path.parent.resolve() == folder.resolve()}


def _carry_over(corrections: set[str], old: Path, new: Path) -> None:
    """List the new folder's files. A correction stays the user's, so that no later command deletes it."""
    users = set(filter(Manifest(old).is_users, corrections))
    for name in corrections:
        (new / name).unlink(missing_ok=True)
        shutil.copy2(old / name, new / name, follow_symlinks=False)
    Manifest(new).add(name for name in _contents(new) if name not in users)


def _put_in_place(scratch: Path, folder: Path, inputs: list[Path]) -> None:
    """Finished results may have taken hours, so they get another name if the folder is no longer free."""
    target = folder.resolve()
    try:
        check_replaceable(folder, inputs)
        if target.exists():
            files.rename(target, files.scratch_beside(target, "old"))
        files.rename(scratch, target)
    except (InputError, OSError) as error:
        refusal = files.cannot_write(folder, error) if isinstance(error, OSError) else error
        with suppress(OSError):
            files.rename(scratch, spare := target.with_name(f"{target.name}-{uuid.uuid4().hex[:4]}"))
            refusal = InputError(f"{refusal} The new results are in {spare}.")
        raise refusal from None


def _clear_up(target: Path) -> None:
    """Remove unfinished results. The earlier folder comes back if nothing has taken its place."""
    for old in files.left_beside(target, "old"):
        if not target.exists():
            files.rename(old, target)
    for left in (*files.left_beside(target), *files.left_beside(target, "old")):
        shutil.rmtree(left, ignore_errors=True)

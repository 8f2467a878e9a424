"""Writes that survive a crash: what has returned is on the disk, and a replaced file is old or new.

No write goes through a link, so none changes a file that also has a name outside the result folder.
"""

import json
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from scenarios.errors import InputError

PARTIAL_SUFFIX = ".gridloop-part"


def refuse_links(folder: Path, names: Iterable[str]) -> None:
    """Raise if one of these files, or a subfolder on the way to it, is a link. `folder` itself may be one."""
    for name in names:
        for part in (Path(name), *Path(name).parents[:-1]):
            path = folder / part
            # A junction of Windows is no symbolic link, but it resolves to another place too.
            if path.is_symlink() or (path.is_dir() and path.resolve().parent != path.parent.resolve()):
                raise InputError(f"{path} is a link, and gridloop never writes through one; remove it")


def _open_own(path: Path, flags: int) -> int:
    """Open a file to change it in place."""
    refuse_links(path.parent, [path.name])
    if (
        path.is_file() and path.stat().st_nlink > 1
    ):  # as after a backup by hard links, which keeps its content
        replace_bytes(path, path.read_bytes())
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)


def append_bytes(path: Path, content: bytes) -> None:
    try:
        with open(path, "ab", opener=lambda _, flags: _open_own(path, flags)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path).removesuffix(PARTIAL_SUFFIX)
        raise


def truncate(path: Path, length: int) -> None:
    with open(path, "r+b", opener=lambda _, flags: _open_own(path, flags)) as file:
        file.truncate(length)


def replace_bytes(path: Path, content: bytes) -> None:
    """A link at `path` is itself replaced, and what it led to stays as it is."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    partial.unlink(missing_ok=True)
    try:
        append_bytes(partial, content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def strict_json(value: Any) -> Any:
    """Plain data that any JSON reader takes: numpy's types become Python's, NaN and infinity null."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    replace_bytes(path, (json.dumps(strict_json(content), indent=2, ensure_ascii=False) + "\n").encode())


def read_json(path: Path, newest_format: int, **expected: type) -> dict[str, Any]:
    """One of gridloop's own JSON files, which has `format` and keys of the `expected` types."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > newest_format:
        raise InputError(
            f"{path} has format {version}, but this gridloop reads {newest_format}; upgrade gridloop"
        )
    if not isinstance(version, int) or not all(isinstance(content.get(k), t) for k, t in expected.items()):
        raise InputError(
            f"{path} is damaged or was not written by gridloop; run the case again into a new folder"
        )
    return content

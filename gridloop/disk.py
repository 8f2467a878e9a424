"""Writes that survive a crash: what has returned is on the disk, and a replaced file is old or new."""

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from scenarios.errors import InputError

PARTIAL_SUFFIX = ".gridloop-part"


def append_bytes(path: Path, content: bytes) -> None:
    try:
        with path.open("ab") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(path).removesuffix(PARTIAL_SUFFIX)
        raise


def replace_bytes(path: Path, content: bytes) -> None:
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

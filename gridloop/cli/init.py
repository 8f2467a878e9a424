"""`gridloop init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from gridloop.cli.terminal import say
from scenarios.errors import InputError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the new case.")],
    built_in: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Start from a built-in case.")
    ] = None,
) -> None:
    """Write a commented case with example data, to edit."""
    from scenarios.loading.starter import starter_files

    files = starter_files(folder.resolve().name or "my-site", built_in)
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}; init never overwrites, so name another folder"
        )
    try:
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be made a folder: {error.strerror}; name another"
        ) from None
    for name, content in files.items():
        with (folder / name).open("xb") as file:
            file.write(content)
    case = shlex.quote((folder / "case.yaml").as_posix())
    say(f"Wrote {', '.join(files)} in {folder}. Next:")
    say(f"  gridloop check {case}")
    say(f"  gridloop run {case}")

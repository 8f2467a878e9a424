"""`gridloop schema`."""

import json
import sys
from typing import Annotated

import typer


def schema(
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the case reference instead.")] = False,
) -> None:
    """Print the JSON Schema of a case file, for editors."""
    from scenarios.loading.reference import case_reference
    from scenarios.loading.schema import case_schema

    text = case_reference() if markdown else json.dumps(case_schema(), indent=1) + "\n"
    sys.stdout.buffer.write(text.encode())  # the same bytes on every system

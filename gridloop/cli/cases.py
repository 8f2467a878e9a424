"""`gridloop cases`."""

from gridloop.cli.terminal import show_table


def cases() -> None:
    """List the built-in cases."""
    from scenarios.loading import built_in_cases

    show_table((name, " ".join(about.split())) for name, about in built_in_cases().items())

"""`stream-dera compile`."""

import click

from stream_dera.cli.common.console import ensure_compiled, say


@click.command("compile")
def command() -> None:
    """Compile the search kernels now, so that the first run does not have to.

    They are kept in STREAM_DERA_KERNEL_CACHE, or else in the user's cache folder.
    """
    ensure_compiled()
    say("The search kernels are ready.")

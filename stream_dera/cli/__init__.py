"""The `stream-dera` command. Each subcommand's module is imported only when it is called."""

import os

import click

from stream_dera.cli.common.group import Commands


@click.group(cls=Commands, name="stream-dera", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="stream-dera", message="stream-dera %(version)s")
def main() -> None:
    """Match riders with drivers, from Kafka or from a file.

    Every flag is also a STREAM_DERA_* variable and a key of --config FILE.toml.
    """


# Nothing here multiplies large matrices, and numpy's idle threads would spin on every core at the start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

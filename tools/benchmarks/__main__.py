from importlib import import_module

import click

NAMES = "ablation answers city day engine evolution fleet hold paper peers roads scale service state warm watch window"
MODULES = {name: name for name in NAMES.split()} | {"import": "importing"}


class Benchmarks(click.Group):
    """Each is imported when it is called, so that no other's libraries count in its memory."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"tools.benchmarks.{MODULES[cmd_name]}").main if cmd_name in MODULES else None


main = Benchmarks(help="Measure stream-dera. Run one at a time, on an idle machine.")

if __name__ == "__main__":
    main(prog_name="python -m tools.benchmarks")

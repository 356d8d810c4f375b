#!/usr/bin/env python3
"""Rewrite the tables of docs/settings.md from the commands' own flags. A test fails until this has been run."""

import re
from collections import defaultdict
from pathlib import Path

import click

from stream_dera.cli import main
from stream_dera.cli.common.config import PREFIX, options_of
from stream_dera.model.settings import Settings

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"
MARK = "<!-- The rest is written by tools/settings_page.py. -->\n"


def row(key: str, option: click.Option, ctx: click.Context) -> str:
    text, *stated = re.split(r"\s*\[default: (.*)\]$|\s*Default: (.*)\.$", option.help or "")
    default = "required" if option.required else option.get_help_extra(ctx).get("default")
    default = default or next(filter(None, stated), "")
    flag = "--" + key.replace("_", "-") + ("" if option.is_flag else f" {option.make_metavar(ctx)}")
    name = PREFIX + key.upper() if option.hidden else flag
    cells = [f"`{name}`", "off" if option.is_flag and not default else default, text]
    return " | ".join(cell.replace("|", "\\|") for cell in cells)


def section(key: str, command: str) -> str:
    if command == "generate":
        return "Generated traffic"
    if key in Settings.model_fields and command != "import":
        return "Matching"
    return (
        "Kafka and the service"
        if command in ("serve", "feed", "record", "inspect", "watch", "dead-letters")
        else "Logs, trip tables and results"
    )


def tables() -> str:
    """A flag that means the same in several commands has one row."""
    ctx = click.Context(main)
    sections: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list), Matching=defaultdict(list))
    for name in sorted(main.list_commands(ctx), key=lambda name: name == "demo"):
        for key, option in options_of(main.get_command(ctx, name)).items():
            if key != "config":
                sections[section(key, name)][row(key, option, ctx)].append(name)
    return "".join(
        f"\n## {title}\n\n| flag | default | meaning | commands |\n|---|---|---|---|\n"
        + "".join(f"| {cells} | {', '.join(names)} |\n" for cells, names in rows.items())
        for title, rows in sections.items()
    )


def page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + tables()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

import re
from dataclasses import fields
from pathlib import Path

import stream_dera
from stream_dera.summary.figures import Summary
from tools import settings_page

DOCS = settings_page.PAGE.parent


def text_of(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def test_the_settings_page_lists_every_flag_as_it_is():
    assert text_of("settings.md") == settings_page.page(), "run: python tools/settings_page.py"


def test_the_example_config_file_is_accepted(cli, log):
    Path("c.toml").write_text(blocks("settings.md", "toml")[0], encoding="utf-8")
    assert "hold=60" in cli("compare city.jsonl --config c.toml").stdout


def test_the_python_examples_print_what_the_page_says(capsys):
    names = {}
    for example, printed in zip(blocks("python.md", "python"), blocks("python.md", "text"), strict=True):
        exec(example, names)
        assert capsys.readouterr().out == printed


def test_every_public_name_and_every_figure_is_documented():
    assert sorted(re.findall(r"^\| `(\w+)", text_of("python.md"), re.MULTILINE)) == stream_dera.__all__
    assert [field.name for field in fields(Summary) if f"`{field.name}`" not in text_of("replay.md")] == []

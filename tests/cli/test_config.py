import json
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from pydantic import BaseModel, SecretStr

from stream_dera.cli.common.config import make_configurable
from stream_dera.cli.common.settings_flags import settings_options


@pytest.fixture
def settings_of(cli, log):
    def run(flags="", config="", env=None, encoding="utf-8"):
        Path("empty.jsonl").touch()
        Path("c.toml").write_bytes(config.encode(encoding))
        result = cli(f"replay empty.jsonl --summary - --config c.toml {flags}", env=env)
        return json.loads(result.stdout)["settings"]

    return run


def test_flag_beats_variable_beats_file_beats_default(settings_of):
    variables = {"STREAM_DERA_HOLD": "2", "STREAM_DERA_MAX_SLIP": "2"}
    settings = settings_of("--hold 1", "hold = 3\nmax_slip = 3\nwindow = 3", variables)
    assert [settings[name] for name in ("hold", "max_slip", "window", "max_riders")] == [1, 2, 3, 4]


def test_a_switch_set_in_the_file_can_be_turned_off(settings_of):
    assert settings_of(config="cold = true")["cold"] is True
    assert settings_of("--no-cold", "cold = true")["cold"] is False
    assert settings_of(config="cold = true", env={"STREAM_DERA_COLD": "false"})["cold"] is False


def test_one_file_serves_every_command_and_its_own_table_wins(settings_of, cli):
    config = 'bootstrap-servers = "kafka:9092"\nriders = 2\nhold = 5\n[replay]\nhold = 7\n[generate]\ndrivers = 1'
    assert settings_of(config=config)["hold"] == 7
    assert len(cli("generate", env={"STREAM_DERA_CONFIG": "c.toml"}).stdout.splitlines()) == 3


def test_flags_that_name_files_are_keys_too(cli, log):
    Path("c.toml").write_text('output = "from-file.jsonl"')
    cli("replay city.jsonl --config c.toml", env={"STREAM_DERA_SUMMARY": "from-variable.json"})
    assert b'"assigned"' in Path("from-file.jsonl").read_bytes()
    assert json.loads(Path("from-variable.json").read_text())["riders"] == 60


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_ordinary_differences_in_the_file_change_nothing(settings_of, encoding, line_end):
    config = line_end.join(
        ["# réglages", 'Max-Slip = "45"', 'solver = "DERA"', "", '[regions."Málaga"]', "speed-kmh = 20"]
    )
    settings = settings_of(config=config, encoding=encoding)
    assert (settings["max_slip"], settings["regions"]) == (45, {"Málaga": {"speed_kmh": 20}})


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("windwo = 5", "c.toml: unknown key windwo; did you mean window?"),
        ("[replay]\nbootstrap_servers = 'k'", "c.toml: [replay]: unknown key bootstrap_servers"),
        ("[regions.paris]\nsped_kmh = 5", "c.toml: [regions.paris]: unknown key sped_kmh; did you mean speed_kmh?"),
        ("[region.paris]\nhold = 5", "c.toml: unknown table region; did you mean regions?"),
        ("[regions]\nhold = 5", "c.toml: [regions.hold] must be a table"),
        ("max-slip = 1\nmax_slip = 2", "c.toml: max_slip is set twice"),
        ("hold = [1, 2]", "c.toml: hold must be a single value"),
        ("hold = 1,5", "c.toml is not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named(error_of, config, message):
    Path("c.toml").write_text(config)
    assert error_of("replay x --config c.toml").startswith(message)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("hold =\xa05", "no-break space (U+00A0), so type a plain space"),
        ("hold\xa0= 5", "no-break space"),
        ("\xa0\xa0hold = 5", "no-break space"),
        ("hold = 1\u202f000", "narrow no-break space"),
        ("hold = 5\u200b", "zero width space (U+200B), so delete it"),
        ("solver = \u201cgreedy\u201d", "left double quotation mark"),
        ("max\u2013slip = 5", "en dash"),
    ],
)
def test_a_character_that_only_looks_right_is_named(error_of, line, name):
    Path("c.toml").write_text(f"# a\xa0comment\n{line}\n", encoding="utf-8")
    error = error_of("replay x --config c.toml")
    assert "line 2" in error
    assert f"the line has a {name}" in error


def test_a_guess_at_the_code_page_is_not_silent(cli):
    Path("c.toml").write_bytes('# città\n[regions."台北"]'.encode("gbk"))
    (warning,) = cli("generate --config c.toml").stderr.splitlines()
    assert warning.startswith("Warning: c.toml:2 is not UTF-8")


def test_a_bad_value_is_blamed_on_where_it_was_written(error_of):
    Path("c.toml").write_text("hold = -1\npace = 0")
    Path("r.toml").write_text("[regions.paris]\nhold = -1")
    assert error_of("replay x --hold nan", 2).startswith("--hold: ")
    assert error_of("replay x", 2, env={"STREAM_DERA_HOLD": "soon"}).startswith("STREAM_DERA_HOLD: ")
    assert error_of("replay x", 2, env={"STREAM_DERA_COLD": "perhaps"}).startswith("STREAM_DERA_COLD: ")
    assert error_of("replay x --config c.toml --pace 1", 2).startswith("c.toml: hold: ")
    assert error_of("replay x --config c.toml --hold 1", 2).startswith("c.toml: pace: ")
    assert error_of("replay x --config r.toml", 2).startswith("r.toml: region 'paris': hold: ")


def test_a_misspelt_variable_is_named_but_those_of_kubernetes_are_not(cli):
    variables = {"STREAM_DERA_RIDRES": "1", "STREAM_DERA_SERVICE_HOST": "x", "STREAM_DERA_PORT": "tcp://x:1"}
    (warning,) = cli("generate", env=variables).stderr.splitlines()
    assert "STREAM_DERA_RIDRES" in warning
    assert "did you mean STREAM_DERA_RIDERS" in warning


def test_a_routers_password_stays_out_of_the_summary(settings_of):
    url = "http://user:hunter2@127.0.0.1:1"
    assert "hunter2" not in json.dumps(settings_of(f"--osrm {url}", f"[regions.a]\nosrm = '{url}'"))


def test_lists_take_commas_and_secrets_stay_off_the_command_line():
    class Access(BaseModel):
        topics: tuple[str, ...] = ("usual",)
        password: SecretStr | None = None

    @click.command()
    @settings_options(Access, "access")
    def command(access):
        click.echo(f"{access.topics} {access.password.get_secret_value()}")

    def run(line, **variables):
        return CliRunner().invoke(make_configurable(command), line, env=variables).output

    assert run("--topics a,b --topics c", STREAM_DERA_PASSWORD="x") == "('a', 'b', 'c') x\n"
    assert "set STREAM_DERA_PASSWORD instead" in run("--password x")

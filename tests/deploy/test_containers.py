"""The image, Compose and Kubernetes files, checked as far as can be without an engine."""

import itertools
import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import click
import kubernetes_validate
import pytest

from stream_dera.cli import main
from stream_dera.service.settings import Service
from tests.support.prometheus import DEPLOY, ROOT, read_yaml

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = read_yaml("compose.yaml")["services"]
KUSTOMIZATION = read_yaml("kubernetes/kustomization.yaml")
POD = read_yaml("kubernetes/deployment.yaml")["spec"]["template"]["spec"]
(CONTAINER,) = POD["containers"]
WATCH_POD = read_yaml("kubernetes/watch-deployment.yaml")["spec"]["template"]
(WATCH,) = WATCH_POD["spec"]["containers"]
POD_VARIABLES = dict(literal.split("=") for literal in KUSTOMIZATION["configMapGenerator"][0]["literals"])


def with_defaults(text):
    """As Compose reads it when no variable is set."""
    return re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text).replace("$$", "$")


def stream_dera_commands():
    yield json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    yield CONTAINER["args"]
    yield WATCH["args"]
    yield SERVICES["matcher"]["command"]
    yield SERVICES["watch"]["command"]
    yield [with_defaults(word).replace("/log", __file__) for word in SERVICES["replay"]["command"]]
    for stage in SERVICES["traffic"]["command"][0].split("|"):
        if (words := shlex.split(stage))[0] == "stream-dera":
            yield words[1:]


def parsed(words):
    root = click.Context(main)
    return main.get_command(root, words[0]).make_context(words[0], list(words[1:]), parent=root)


def run_tool(name, *arguments):
    run = subprocess.run([Path(sys.executable).with_name(name), *arguments], capture_output=True, text=True)
    return run.returncode, run.stdout + run.stderr


def test_hadolint_passes_the_dockerfile():
    assert run_tool("hadolint", DEPLOY / "Dockerfile") == (0, "")


def test_the_image_is_given_every_file_that_it_copies_and_that_the_build_needs():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {source for line in lines for source in line.split()}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert [source for source in copied if not (ROOT / source).exists()] == []
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["readme"] in copied


def test_the_compose_file_fits_its_schema():
    status, output = run_tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    assert status == 0, output


def test_compose_opens_only_loopback_and_has_no_password_of_its_own():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert SERVICES["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"].startswith("${GRAFANA_PASSWORD:?")


def test_every_path_named_inside_a_container_is_mounted_from_a_file_that_exists():
    (provider,) = read_yaml("grafana/provisioning/dashboards/stream-dera.yml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    needed = {
        "prometheus": [SERVICES["prometheus"]["command"][0].removeprefix("--config.file=")],
        "grafana": [provider["options"]["path"], home, "/etc/grafana/provisioning/datasources/prometheus.yml"],
    }
    for service, paths in needed.items():
        mounts = [volume.split(":")[:2] for volume in SERVICES[service]["volumes"]]
        for path in paths:
            (outside,) = [path.replace(target, source) for source, target in mounts if path.startswith(target)]
            assert (DEPLOY / outside).exists(), path


def test_prometheus_scrapes_the_ports_that_the_compose_services_listen_on():
    live, replay = read_yaml("prometheus/prometheus.compose.yml")["scrape_configs"]
    (lookup,) = live["dns_sd_configs"]
    for name, port in [(*lookup["names"], lookup["port"]), replay["static_configs"][0]["targets"][0].split(":")]:
        assert ("--http", f"0.0.0.0:{port}") in itertools.pairwise(SERVICES[name]["command"])


@pytest.mark.parametrize("words", list(stream_dera_commands()), ids=" ".join)
def test_the_cli_accepts_each_command(words):
    assert parsed(words).params


def test_the_cli_takes_each_variable_of_the_pod(monkeypatch):
    for variable, value in POD_VARIABLES.items():
        monkeypatch.setenv(variable, value)
    context = parsed(CONTAINER["args"])
    sources = {option.envvar: context.get_parameter_source(option.name) for option in context.command.params}
    assert {sources.get(variable) for variable in POD_VARIABLES} == {click.core.ParameterSource.ENVIRONMENT}


@pytest.mark.parametrize("file", KUSTOMIZATION["resources"])
def test_each_kubernetes_resource_fits_its_schema(file):
    assert kubernetes_validate.validate(read_yaml(f"kubernetes/{file}"), "1.32", strict=True)


def test_the_pod_is_the_images_user_and_is_probed_on_the_port_that_it_serves():
    assert f"USER {POD['securityContext']['runAsUser']}:" in DOCKERFILE
    assert CONTAINER["securityContext"]["readOnlyRootFilesystem"]
    (port,) = CONTAINER["ports"]
    assert f"0.0.0.0:{port['containerPort']}" in CONTAINER["args"]
    probes = {kind: CONTAINER[f"{kind}Probe"]["httpGet"] for kind in ("liveness", "readiness")}
    assert probes == {
        "liveness": {"path": "/healthz", "port": port["name"]},
        "readiness": {"path": "/readyz", "port": port["name"]},
    }


def test_the_live_page_gets_its_token_from_outside_and_is_no_target_of_the_workers_service():
    (variable,) = WATCH["env"]
    assert "secretKeyRef" in variable["valueFrom"]
    assert SERVICES["watch"]["environment"] == {variable["name"]: "${STREAM_DERA_WATCH_TOKEN:-}"}
    assert variable["name"] in {option.envvar for option in parsed(WATCH["args"]).command.params}
    selectors = [read_yaml(f"kubernetes/{name}.yaml")["spec"]["selector"] for name in ("service", "watch-service")]
    assert [selector == WATCH_POD["metadata"]["labels"] for selector in selectors] == [False, True]
    assert f"0.0.0.0:{WATCH['ports'][0]['containerPort']}" in WATCH["args"]
    assert WATCH_POD["spec"]["securityContext"] == POD["securityContext"]
    assert WATCH["securityContext"] == CONTAINER["securityContext"]


def test_a_stopping_worker_has_time_to_give_up_on_the_broker():
    needed = 2 * Service().broker_timeout
    assert POD["terminationGracePeriodSeconds"] > needed
    assert int(SERVICES["matcher"]["stop_grace_period"].removesuffix("s")) > needed

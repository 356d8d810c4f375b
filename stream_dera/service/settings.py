"""Settings of the commands that talk to Kafka. The matching itself is set in `model.settings`."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from stream_dera.model.flags import flag


def _kafka_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", name) or name in (".", ".."):
        raise ValueError("must be 1 to 200 letters, digits, dots, dashes and underscores")
    return name


def _server(address: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?", address)
    if not found or not 0 < int(found[1] or 9092) < 65536:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:9092")
    return address


Name = Annotated[str, AfterValidator(_kafka_name)]
CREATION_FIELDS = "partitions", "replication_factor"
"""They mean nothing to a command that only reads."""


class Connection(BaseModel):
    """How to reach the brokers, and the topics that events come in on."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)

    bootstrap_servers: tuple[Annotated[str, AfterValidator(_server)], ...] = flag(
        ("127.0.0.1:9092",), "HOST:PORT", "Kafka brokers, separated by commas.", min_length=1
    )
    events_topic: tuple[Name, ...] = flag(
        ("ride-events",),
        "TOPIC",
        "Topic of the events. Repeat it when drivers and riders have their own.",
        min_length=1,
    )
    partitions: int = flag(
        4, "N", "Partitions of a new group and its topics, unless the events topic exists.", ge=1, le=10_000
    )
    replication_factor: int | None = flag(
        None,
        "N",
        "Replicas of topics that have to be created. "
        "Default: the cluster's own, but at least 3 if it has that many brokers.",
        ge=1,
        le=99,
    )
    broker_timeout: float = flag(
        20.0, "S", "How long a connection, a commit or a restore may make no progress.", ge=1, le=600
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="Whether the brokers want TLS (SSL), a password (SASL) or both."
    )
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = Field(
        "SCRAM-SHA-512", description="How the password is checked; OAUTHBEARER takes a token instead."
    )
    sasl_username: str | None = flag(None, "NAME", "User to log in as.")
    sasl_password: SecretStr | None = Field(None, description="The user's password.")
    sasl_password_file: Path | None = Field(
        None, description="File that holds the password, unless STREAM_DERA_SASL_PASSWORD does."
    )
    sasl_token_file: Path | None = Field(
        None, description="File that holds the OAUTHBEARER token. It is read again for every new connection."
    )
    tls_ca_file: Path | None = Field(None, description="Authorities to trust (PEM). Default: the system's.")
    tls_cert_file: Path | None = Field(None, description="Client certificate (PEM), for mutual TLS.")
    tls_key_file: Path | None = Field(None, description="Its key (PEM), if the certificate's file lacks it.")
    tls_key_password: SecretStr | None = Field(None, description="Password of that key.")

    @field_validator("security_protocol", "sasl_mechanism", mode="before")
    @classmethod
    def _in_capitals(cls, value: object) -> object:
        return value.upper() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        """A setting that would be ignored is refused: its user believes that the connection is safe."""
        passwords = [given for given in (self.sasl_password, self.sasl_password_file) if given is not None]
        if self.sasl_token_file or (self.uses_sasl and self.sasl_mechanism == "OAUTHBEARER"):
            self._check_token(has_login=bool(self.sasl_username or passwords))
        elif self.uses_sasl and not (self.sasl_username and len(passwords) == 1):
            raise ValueError("SASL needs --sasl-username, and either STREAM_DERA_SASL_PASSWORD or --sasl-password-file")
        if not self.uses_sasl and (self.sasl_username or passwords):
            raise ValueError("a SASL user or password needs --security-protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.tls_ca_file or self.tls_cert_file):
            raise ValueError("a TLS file needs --security-protocol SSL or SASL_SSL")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("--tls-key-file needs --tls-cert-file")
        if len(set(self.events_topic)) < len(self.events_topic):
            raise ValueError("--events-topic names a topic twice")
        return self

    def _check_token(self, *, has_login: bool) -> None:
        if not (self.sasl_token_file and self.uses_sasl and self.sasl_mechanism == "OAUTHBEARER"):
            raise ValueError(
                "a token needs --sasl-token-file, --sasl-mechanism OAUTHBEARER, "
                "and --security-protocol SASL_SSL or SASL_PLAINTEXT"
            )
        if has_login:
            raise ValueError("OAUTHBEARER takes no --sasl-username and no password: the token names the user")

    @property
    def files(self) -> list[Path | None]:
        """Those that no output may overwrite."""
        return [self.sasl_password_file, self.sasl_token_file, self.tls_ca_file, self.tls_cert_file, self.tls_key_file]

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")


class Group(Connection):
    """A group of workers, and the topics that it writes."""

    group: Name = flag("stream-dera", "NAME", "Consumer group of the workers. Its own topics are named NAME-*.")
    shadow: bool = Field(
        False,
        description="The shadow of that group: it matches the live events from now on, "
        "and writes only to topics named NAME-shadow-*.",
    )
    assignments_topic: Name = flag("ride-assignments", "TOPIC", "Topic for the records.")
    dead_letters_topic: Name = flag("ride-dead-letters", "TOPIC", "Topic for messages that cannot be used.")

    @property
    def group_id(self) -> str:
        return f"{self.group}-shadow" if self.shadow else self.group

    @property
    def records_topic(self) -> str:
        """A shadow is started with production's settings, so it must ignore the outputs that they name."""
        return f"{self.group_id}-assignments" if self.shadow else self.assignments_topic

    @property
    def letters_topic(self) -> str:
        return f"{self.group_id}-dead-letters" if self.shadow else self.dead_letters_topic

    @property
    def state_topic(self) -> str:
        return f"{self.group_id}-state"

    @property
    def regions_topic(self) -> str:
        return f"{self.group_id}-regions"

    @property
    def trace_topic(self) -> str:
        return f"{self.group_id}-trace"

    @property
    def forwarded_topic(self) -> str:
        return f"{self.group_id}-forwarded"


class Service(Group):
    """One worker."""

    fork: bool = Field(
        False, description="With --shadow: begin with a copy of the group's drivers and rides, not with none."
    )
    http: str = flag("127.0.0.1:9464", "HOST:PORT", "Where to serve /metrics, /healthz and /readyz.")
    clock: Literal["wall", "event"] = Field(
        "wall", description="Whether a region's clock keeps up with the real one, or follows recorded events."
    )
    time_limit: float | None = flag(
        None,
        "S",
        "Real time after which a window's search returns its best so far. "
        "Default under --clock wall: a third of the window, and at most an eighth of --answer-within. "
        "Under --clock event: none.",
        gt=0,
    )
    grace: float = flag(0.1, "S", "How long after its end a window waits for events on their way.", ge=0, le=60)
    idle_topic_wait: float = flag(
        1.0, "S", "Under --clock event, how long events wait for earlier ones from a quiet topic.", ge=0
    )
    session_timeout: float = flag(10.0, "S", "How long a silent worker keeps its partitions.", ge=1, le=1800)
    max_regions: int = flag(1000, "N", "Regions past which a worker takes on no new one.", ge=1)
    metric_regions: int = flag(200, "N", "Regions that get a label of their own in the metrics.", ge=0)
    log_format: Literal["json", "text"] | None = Field(None, description="Default: text on a terminal, else json.")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="Least level that is logged.")

    @model_validator(mode="after")
    def _topics_differ(self) -> Self:
        own = [self.records_topic, self.letters_topic, self.state_topic, self.regions_topic, self.trace_topic]
        topics = [*self.events_topic, self.forwarded_topic, *own]
        if twice := next((topic for topic in topics if topics.count(topic) > 1), None):
            raise ValueError(f"the topic {twice} is named for two purposes; give each its own")
        return self

    @model_validator(mode="after")
    def _only_a_shadow_forks(self) -> Self:
        if self.fork and not self.shadow:
            raise ValueError("--fork needs --shadow")
        return self

    @property
    def production(self) -> Self:
        """The group that a shadow runs beside."""
        return self.model_copy(update={"shadow": False, "fork": False})

    @property
    def heartbeat_seconds(self) -> float:
        return min(1.0, self.session_timeout / 5)

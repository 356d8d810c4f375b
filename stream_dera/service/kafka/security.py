"""Certificates, passwords and tokens, as options for aiokafka."""

import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

from aiokafka.abc import AbstractTokenProvider

from stream_dera.model.errors import InputError
from stream_dera.service.settings import Connection

SECRET_BYTES = 2**20


class TokenFile(AbstractTokenProvider):  # type: ignore[misc]
    """Read for every new connection, since something else renews it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._last = self._read()

    async def token(self) -> str:
        # A file that is being replaced can be missing or empty for a moment, and the old token may still hold.
        with suppress(InputError):
            self._last = self._read()
        return self._last

    def _read(self) -> str:
        token = read_secret("--sasl-token-file", self._path).strip()
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError(f"--sasl-token-file {self._path}: it should hold the token alone, on one line")
        return token


def security_options(connection: Connection) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": connection.security_protocol}
    if connection.uses_tls:
        options["ssl_context"] = _tls_context(connection)
    if connection.uses_sasl:
        options["sasl_mechanism"] = connection.sasl_mechanism
        if connection.sasl_token_file:
            options["sasl_oauth_token_provider"] = TokenFile(connection.sasl_token_file)
        else:
            options["sasl_plain_username"] = connection.sasl_username
            options["sasl_plain_password"] = _password(connection)
    return options


def _password(connection: Connection) -> str:
    if connection.sasl_password_file is None:
        return connection.sasl_password.get_secret_value() if connection.sasl_password else ""
    return read_secret("--sasl-password-file", connection.sasl_password_file).rstrip("\r\n")


def read_secret(flag: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(SECRET_BYTES)
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"{flag} {path}: {cause}") from None


def _tls_context(connection: Connection) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=connection.tls_ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--tls-ca-file {connection.tls_ca_file}: {cause}") from None
    if connection.tls_cert_file:
        password = connection.tls_key_password.get_secret_value() if connection.tls_key_password else ""
        try:
            context.load_cert_chain(connection.tls_cert_file, connection.tls_key_file, password)
        except OSError as error:
            wrong = "it and its key are not a PEM pair, or STREAM_DERA_TLS_KEY_PASSWORD is wrong"
            cause = wrong if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"--tls-cert-file {connection.tls_cert_file}: {cause}") from None
    return context

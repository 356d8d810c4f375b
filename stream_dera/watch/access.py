"""Who may see people's whereabouts: this machine under its own names, or whoever has the token."""

import hmac
import ipaddress
import logging
import re

from aiohttp import web
from aiohttp.http import HttpProcessingError

from stream_dera.model.errors import InputError
from stream_dera.service.kafka.security import read_secret
from stream_dera.watch.answers import NoAnswerError
from stream_dera.watch.settings import Page

NEEDS_TOKEN = "the page shows where people are, so on any address but loopback it needs STREAM_DERA_WATCH_TOKEN"
SHORTEST_TOKEN = 16
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(?::[0-9]*)?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


class Access:
    def __init__(self, host: str, page: Page) -> None:
        """`host` is the one that is listened on."""
        self._is_local, self._token = is_loopback(host), _token_of(page)
        self.is_closed = not (self._is_local or self._token)
        logging.getLogger("aiohttp.server").addFilter(_quotes_no_request)

    def check_host(self, request: web.Request) -> None:
        """A web site can point a name of its own at 127.0.0.1, and would then be allowed to read the answers."""
        if self.is_closed:
            raise NoAnswerError(403, f"Not served: {NEEDS_TOKEN}.")
        found = _HOST.fullmatch(request.headers.get("Host", "").lower())
        if self._is_local and not (found and is_loopback(found[1] or found[2])):
            raise NoAnswerError(403, "Open this page as localhost or 127.0.0.1.")

    def check_token(self, request: web.Request) -> None:
        if self._token:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            if not (scheme.lower() == "bearer" and given.isascii() and hmac.compare_digest(given.strip(), self._token)):
                raise NoAnswerError(401, "Give the token, as `Authorization: Bearer TOKEN`.")


def _token_of(page: Page) -> str | None:
    if path := page.watch_token_file:
        place, token = f"--watch-token-file {path}", read_secret("--watch-token-file", path).strip()
    elif page.watch_token:
        place, token = "STREAM_DERA_WATCH_TOKEN", page.watch_token.get_secret_value().strip()
    else:
        return None
    if not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},1000}}", token):
        raise InputError(
            f"{place}: a token is {SHORTEST_TOKEN} to 1,000 ASCII characters without a space; "
            "`openssl rand -hex 16` makes one"
        )
    return token


def _quotes_no_request(record: logging.LogRecord) -> bool:
    """aiohttp logs the line of a request that it cannot parse, and that line may hold the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))

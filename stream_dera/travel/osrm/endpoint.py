"""HTTP for the router, under a deadline. No error from here holds the URL's password, path or query."""

import ssl
import time
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
import urllib3
from urllib3.exceptions import HTTPError, NewConnectionError, ProtocolError, SSLError

from stream_dera.model.certificates import why_refused
from stream_dera.model.errors import InputError, RouterError

KEPT_OPEN = 128
"""Connections, made as they are needed. The regions of a worker share them."""
LARGEST_REPLY = 64 << 20


class RefusedError(RouterError):
    """The server turned a request down. `code` is OSRM's word for why, or says what HTTP showed."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code


HUNG_UP = "closed the connection"


class Endpoint:
    def __init__(self, url: str) -> None:
        headers = urllib3.make_headers(user_agent="stream-dera")
        try:
            parts = urlsplit(url.strip())
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
            self.name = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
            if parts.username is not None:
                login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
                headers |= urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8")
            self._pool = urllib3.connection_from_url(self.name, maxsize=KEPT_OPEN, headers=headers, retries=False)
        except ValueError:
            raise InputError("osrm: expected a URL such as http://127.0.0.1:5000") from None
        self._prefix = parts.path.rstrip("/")
        self._suffix = f"&{parts.query}" if parts.query else ""

    def error(self, cause: str) -> RouterError:
        return RouterError(f"the router at {self.name} {cause}")

    def too_slow(self) -> RouterError:
        return self.error("did not answer in time (--osrm-timeout)")

    def get(self, target: str, deadline: float) -> dict[str, Any]:
        """OSRM's reply, whose code is "Ok". The deadline is on the monotonic clock."""
        status, body = self._fetch(self._prefix + target + self._suffix, deadline)
        reply = None
        with suppress(ValueError, RecursionError):
            reply = msgspec.json.decode(body)
        code = reply.get("code") if isinstance(reply, dict) else None
        if isinstance(reply, dict) and code == "Ok":
            return reply
        if not (isinstance(code, str) and code.isalpha() and len(code) < 40):
            if status == 200:
                raise self.error("sent a reply that is not OSRM's")
            code = f"HTTP {status}"
        raise RefusedError(str(self.error(f"answered {code}")), code)

    def _fetch(self, target: str, deadline: float) -> tuple[int, bytearray]:
        # Causes are put in our own words, because urllib3's quote the URL.
        try:
            try:
                return self._fetch_once(target, deadline)
            except ProtocolError:  # a kept connection may be closed just as it is reused
                return self._fetch_once(target, deadline)
        except ProtocolError:
            raise RefusedError(str(self.error(HUNG_UP)), HUNG_UP) from None
        except NewConnectionError as error:
            cause = getattr(error.__cause__, "strerror", None) or "no connection"
            raise self.error(f"cannot be reached: {cause}") from None
        except urllib3.exceptions.TimeoutError:
            raise self.too_slow() from None
        except SSLError as error:
            inner = error.args[0] if error.args else None
            cause = why_refused(inner, "SSL_CERT_FILE") if isinstance(inner, ssl.SSLCertVerificationError) else error
            raise self.error(f"cannot be reached over TLS: {cause}") from None
        except (HTTPError, OSError) as error:
            raise self.error(f"failed with {type(error).__name__}") from None

    def _fetch_once(self, target: str, deadline: float) -> tuple[int, bytearray]:
        left = deadline - time.monotonic()
        if left <= 0:
            raise self.too_slow()
        body = bytearray()
        timeout = urllib3.Timeout(total=left)
        with self._pool.urlopen("GET", target, timeout=timeout, redirect=False, preload_content=False) as response:
            while chunk := response.read1(1 << 20):
                body += chunk
                if time.monotonic() > deadline:
                    raise self.too_slow()
                if len(body) > LARGEST_REPLY:
                    raise self.error(f"sent a reply of over {LARGEST_REPLY >> 20} MiB")
            return response.status, body

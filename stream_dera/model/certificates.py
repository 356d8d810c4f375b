"""Why a server's certificate was refused, and what to do about it."""

import ssl

_OUT_OF_DATE = 9, 10
_OTHER_NAME = 62, 64
_STRICT_RULES = range(80, 95)
"""OpenSSL's codes for what only its strict mode minds."""


def why_refused(error: ssl.SSLCertVerificationError, ca_setting: str) -> str:
    """`ca_setting` is where the user names the authorities to trust."""
    fault = error.verify_message.rstrip(".")
    if error.verify_code in _STRICT_RULES:
        return (
            f"its certificate, or its authority's, breaks RFC 5280 ({fault}), which Python refuses from 3.13 on, "
            "though other clients may not; issue the authority's again, with the same key and subject, by "
            "`openssl req -x509 -addext keyUsage=critical,keyCertSign,cRLSign`, and give the server's an "
            "authorityKeyIdentifier; or run on Python 3.12"
        )
    if error.verify_code in _OUT_OF_DATE:
        return f"its certificate is not valid now ({fault}); renew it, or check this machine's clock"
    if error.verify_code in _OTHER_NAME:
        return f"its certificate is for another name ({fault}); use an address in its subjectAltName, or add this one"
    return f"its certificate is not trusted ({fault}); see {ca_setting}"

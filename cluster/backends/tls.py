"""The key of one run, and a guard for healthy TLS connections against the errors of broken ones."""

import contextlib
import datetime
import functools
import ssl
from collections.abc import Callable
from typing import Any

from distributed import Security

CLOCK_SKEW = datetime.timedelta(days=2)  # More than a clock that is set to the wrong time zone.
_LIFETIME = datetime.timedelta(days=365)
_SCRATCH = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def temporary_security() -> Security:
    """A new key for every role. Dask's own certificate begins now, which locks out a machine whose clock is behind."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import rsa

    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "smilecube")])
    now = datetime.datetime.now(datetime.UTC)
    signed = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - CLOCK_SKEW)
        .not_valid_after(now + _LIFETIME)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    certificate = signed.public_bytes(pem).decode()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()
    files = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": secret}
    return Security(require_encryption=True, **files)


@functools.cache
def isolate_tls_errors() -> None:
    """Keep a broken connection from breaking others, for every TLS socket of this process, open or yet to come.

    With a recent OpenSSL, Python leaves a socket's system error in the thread's error queue, and raises it again for
    the next socket that has to wait (CPython issue 148594). `ssl.OP_IGNORE_UNEXPECTED_EOF` is no cure: it spares a
    read from a peer that has gone, but not a write to one.
    """
    for name in ("do_handshake", "read", "send", "write", "unwrap"):  # The other methods call these.
        setattr(ssl.SSLSocket, name, _leaving_no_error(getattr(ssl.SSLSocket, name)))


def _leaving_no_error(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except ssl.SSLError:  # Python has emptied the queue.
            raise
        except OSError:
            # No call empties the queue for its own sake, but refusing a list of ciphers does.
            with contextlib.suppress(ssl.SSLError):
                _SCRATCH.set_ciphers("no-such-cipher")
            raise

    return guarded

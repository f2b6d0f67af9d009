"""Whether a TLS peer that has gone harms a healthy connection in the same thread. Both are made here, on loopback."""

import contextlib
import select
import socket
import ssl
import struct
from concurrent.futures import ThreadPoolExecutor


def _connect(stack, folder):
    """Both ends of a connection."""
    contexts = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    contexts[0].load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")
    contexts[1].load_verify_locations(f"{folder}/ca.pem")
    contexts[1].check_hostname = False
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as thread:
        far = thread.submit(contexts[1].wrap_socket, socket.create_connection(listener.getsockname()))
        near = contexts[0].wrap_socket(listener.accept()[0], server_side=True)
        return stack.enter_context(near), stack.enter_context(far.result())


def harm(folder):
    """The uses of a broken connection after which a healthy one fails. `folder` holds certificates."""
    harmful = []
    for uses in (["send"], ["recv", "recv"], ["recv", "send"]):
        with contextlib.ExitStack() as stack:
            (healthy, _), (broken, peer) = _connect(stack, folder), _connect(stack, folder)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # As when it is killed.
            peer.close()
            select.select([broken], [], [])
            for use in uses:
                with contextlib.suppress(OSError):
                    getattr(broken, use)(b"x" if use == "send" else 1)
            healthy.setblocking(False)
            try:
                healthy.recv(1)
            except ssl.SSLWantReadError:
                pass
            except OSError:
                harmful.append(" ".join(uses))
    return harmful

"""A loopback TCP relay that a test can silence, as a broken network would."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.port = self._listener.getsockname()[1]
        self.flowing = threading.Event()
        self.flowing.set()
        # The next message that holds these bytes gets through, but its answer does not.
        self.hang_up_after = None
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.socket()
                self._sockets += near, far
                if far.connect_ex(self._target):
                    _shut(near)
                    continue
                for ends in (near, far), (far, near):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self.flowing.wait()
                if self.hang_up_after and self.hang_up_after in data:
                    self.hang_up_after = None
                    _shut(source)
                sink.sendall(data)
        _shut(source)
        _shut(sink)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.flowing.set()
        for end in self._sockets:
            _shut(end)
            end.close()


def _shut(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)

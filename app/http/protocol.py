"""uvicorn's HTTP protocol, with a clear answer to a URL that its parser cannot hold."""

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from app.http.problems import ProblemError

# The parser keeps positions in 16 bits. Many `groups` in a query string can get here.
_LONGEST_URL = 65_535


class Protocol(HttpToolsProtocol):
    def send_400_response(self, msg: str) -> None:
        if len(getattr(self, "url", b"")) <= _LONGEST_URL:
            super().send_400_response(msg)
            return
        detail = f"a URL has at most {_LONGEST_URL} bytes; send fewer groups or labels"
        problem = ProblemError(414, detail, {"Connection": "close"}).response()
        headers = b"".join(b"%s: %s\r\n" % header for header in problem.raw_headers)
        self.transport.write(STATUS_LINE[414] + headers + b"\r\n" + problem.body)
        self.transport.close()

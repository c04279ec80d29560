"""Who may call: bearer tokens in two roles, or without any, nobody in a foreign web page."""

import hmac
import ipaddress
import re
from functools import lru_cache
from pathlib import Path
from urllib.parse import urlsplit

from app.http.problems import ProblemError
from app.settings import Settings, UsageError

OPEN, READ, WRITE = range(3)
_ROLES = {"read": READ, "write": WRITE}
_TOKEN = re.compile(r"[!-~]+")
_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="reachd"'}


def load_tokens(settings: Settings) -> list[tuple[bytes, int]]:
    """No message here may quote a token."""
    tokens = _read_token_file(settings.token_file) if settings.token_file else []
    for name, role in _ROLES.items():
        listed = getattr(settings, f"{name}_tokens")
        for token in listed.get_secret_value().replace(",", " ").split() if listed else ():
            if not _TOKEN.fullmatch(token):
                raise UsageError(f"REACHD_{name.upper()}_TOKENS may hold only printable ASCII")
            tokens.append((token.encode(), role))
    return tokens


def _read_token_file(path: Path) -> list[tuple[bytes, int]]:
    try:
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise UsageError(f"cannot read --token-file {path}: {error.strerror}") from None
    tokens = []
    for number, line in enumerate(lines, 1):
        match line.split():
            case [role, token] if role in _ROLES and _TOKEN.fullmatch(token):
                tokens.append((token.encode(), _ROLES[role]))
            case [first, *_] if not first.startswith("#"):
                raise UsageError(f"{path}, line {number}: expected `read TOKEN` or `write TOKEN`")
    if not tokens:
        raise UsageError(f"--token-file {path} holds no token")
    return tokens


class Guard:
    def __init__(self, settings: Settings) -> None:
        self._tokens = load_tokens(settings)
        public = urlsplit(settings.public_url or "").hostname
        names = ("localhost", settings.host, public, *settings.allowed_hosts)
        self._hosts = frozenset(name.lower() for name in names if name)

    def admit(self, needed: int, authorization: bytes, host: bytes) -> None:
        if not self._tokens:
            if not _is_own_host(host, self._hosts):
                raise ProblemError(
                    403, "this Host is not allowed; add it to --allowed-hosts, or use tokens"
                )
            return
        if needed == OPEN:
            return
        scheme, _, offered = authorization.partition(b" ")
        offered, role = offered.strip(), OPEN
        for token, held in self._tokens:
            role = max(role, held * hmac.compare_digest(offered, token))
        if role == OPEN or scheme.lower() != b"bearer":
            raise ProblemError(401, "a valid bearer token is required", _CHALLENGE)
        if role < needed:
            raise ProblemError(403, "this needs a write token")


@lru_cache(maxsize=64)
def _is_own_host(header: bytes, names: frozenset[str]) -> bool:
    """A page can rebind its own name to this machine, but cannot make its name an address."""
    match = re.fullmatch(
        r"(?:\[([0-9a-f:.]+)\]|([^:]+))(?::\d*)?", header.decode("latin-1").lower()
    )
    if not match:
        return False
    try:
        ipaddress.ip_address(match[1] or match[2])
    except ValueError:
        return match[2] in names
    return True

"""Bearer tokens: the named ones, the environment's, and those of a file that may change."""

import hashlib
import logging
import re
import time
from pathlib import Path
from typing import NamedTuple

from app.settings import Settings, UsageError
from app.settings.serving import ENVIRONMENT_TOKEN
from storage.tenants import TENANT_NAME

OPEN, READ, WRITE = range(3)

_log = logging.getLogger("reachd")
_ROLES = {"read": READ, "write": WRITE}
_TOKEN = re.compile(r"[!-~]+")
_SCOPE = re.compile(rf"(tenants={TENANT_NAME.pattern}(,{TENANT_NAME.pattern})*)?")
_REREAD_SECONDS = 1.0
# Sooner, as the file may only have been caught halfway through being written.
_RETRY_SECONDS = 0.02


class Token(NamedTuple):
    digest: bytes
    role: int
    name: str  # says nothing of the secret, so it may be stored and shown
    tenants: frozenset[str] | None = None  # those that it is for, unless it is for all


TokenList = list[Token]


def _digest(secret: bytes) -> bytes:
    return hashlib.sha256(secret).digest()


def load_tokens(settings: Settings) -> TokenList:
    """No message here may quote a token."""
    from_file = _parse(_read(path), path) if (path := settings.token_file) else []
    return _fixed_tokens(settings) + from_file


class Tokens:
    """Whether tokens are required is settled at the start, so a bad file cannot lift that."""

    def __init__(self, settings: Settings) -> None:
        self._path = settings.token_file
        self._fixed = self._all = _fixed_tokens(settings)
        self._by_digest = _by_digest(self._all)
        self._by_secret: dict[bytes, Token] = {}  # those that were offered, to hash each once
        self._text = b""  # of the file, as it was last read without a fault
        self.are_required = bool(self._path or self._fixed)
        self._reread_at = 0.0
        self._fault: str | None = None

    def current(self) -> TokenList:
        if self._path and time.monotonic() >= self._reread_at:
            self._reread(self._path)
        return self._all

    def find(self, secret: bytes) -> Token | None:
        """Hashes are compared before any text, so its time tells nothing of a secret."""
        self.current()
        token = self._by_secret.get(secret)
        if token is None and (token := self._by_digest.get(_digest(secret))):
            self._by_secret[secret] = token
        return token

    def _reread(self, path: Path) -> None:
        try:
            text, tokens, fault = _read(path), self._all, None
            if not text or text != self._text:
                tokens = self._fixed + _parse(text, path)
        except UsageError as error:
            # The edit may have been meant to revoke a token, so the old ones cannot stay.
            text, tokens, fault = b"", self._fixed, str(error)
        if fault and fault != self._fault:
            _log.error("the token file's tokens are refused", extra={"fields": {"cause": fault}})
        elif not fault and self._reread_at and tokens != self._all:
            _log.info("the token file was reloaded")
        if tokens is not self._all:
            self._by_digest, self._by_secret = _by_digest(tokens), {}
        self._all, self._fault, self._text = tokens, fault, text
        self._reread_at = time.monotonic() + (_RETRY_SECONDS if fault else _REREAD_SECONDS)


def _by_digest(tokens: TokenList) -> dict[bytes, Token]:
    """Of several with one secret, the first with the highest role counts, with its own tenants."""
    found: dict[bytes, Token] = {}
    for token in tokens:
        if token.digest not in found or token.role > found[token.digest].role:
            found[token.digest] = token
    return found


def _fixed_tokens(settings: Settings) -> TokenList:
    tokens = [
        Token(
            bytes.fromhex(token.sha256),
            WRITE if token.write else READ,
            name,
            None if token.tenants is None else frozenset(token.tenants),
        )
        for name, token in settings.token.items()
    ]
    for name, role in _ROLES.items():
        listed = getattr(settings, f"{name}_tokens")
        for token in listed.get_secret_value().replace(",", " ").split() if listed else ():
            if not _TOKEN.fullmatch(token):
                raise UsageError(f"REACHD_{name.upper()}_TOKENS may hold only printable ASCII")
            tokens.append(Token(_digest(token.encode()), role, ENVIRONMENT_TOKEN))
    return tokens


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read --token-file {path}: {error.strerror}") from None


def _parse(text: bytes, path: Path) -> TokenList:
    tokens = []
    for number, line in enumerate(text.decode("utf-8-sig", "replace").splitlines(), 1):
        match line.split():
            case [role, token, *scope] if (
                role in _ROLES and _TOKEN.fullmatch(token) and _SCOPE.fullmatch(" ".join(scope))
            ):
                tenants = frozenset(scope[0].partition("=")[2].split(",")) if scope else None
                digest = _digest(token.encode())
                tokens.append(Token(digest, _ROLES[role], f"token-file:{number}", tenants))
            case [first, *_] if not first.startswith("#"):
                raise UsageError(
                    f"{path}, line {number}: expected `read TOKEN` or `write TOKEN`, and then "
                    "perhaps `tenants=NAME,NAME`"
                )
    if not tokens:
        raise UsageError(f"--token-file {path} holds no token")
    return tokens

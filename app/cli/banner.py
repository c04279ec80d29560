"""What `reachd serve` prints once it is ready, and before that if it answers already."""

import shlex
from urllib.parse import urlencode

from app.settings import Settings
from storage.facts import Facts
from storage.tenants import DEFAULT


def banner(settings: Settings, facts: Facts, has_tokens: bool) -> str:
    return f"reachd is ready at {settings.local_url}\n{_pointers(settings, facts, has_tokens)}"


def early_notice(settings: Settings, facts: Facts, has_tokens: bool) -> str:
    return (
        f"reachd answers at {settings.local_url}, but is still compiling. Until it is ready, a "
        "request may wait some seconds for its kernels.\n"
        f"{_pointers(settings, facts, has_tokens)}"
    )


def _pointers(settings: Settings, facts: Facts, has_tokens: bool) -> str:
    url = settings.local_url
    example = f"{url}/v1/stats"
    if len(facts.edges.first):
        middle = len(facts.edges.first) // 2
        source, target = (facts.documents[ends[middle]] for ends in facts.edges)
        example = f"{url}/v1/reach?{urlencode({'source': source, 'target': target}, safe='/')}"
    token = ' -H "Authorization: Bearer $TOKEN"' if has_tokens else ""
    explorer = f"{url}/"
    if settings.tenant != DEFAULT.name:
        token += f" -H {shlex.quote(f'Reachd-Tenant: {settings.tenant}')}"
        explorer += f"?{urlencode({'tenant': settings.tenant})}"
    return (
        f"  Explorer  {explorer}\n"
        f"  API       {url}/docs\n"
        f"  Try       curl{token} {shlex.quote(example)}"
    )

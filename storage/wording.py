"""Pieces of messages. This imports nothing, so that a command may use it before it needs Arrow."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The memory that one index may take."""

DEFAULT_MEMORY_BUDGET = 2 * 2**30


class OverBudgetError(MemoryError):
    """A method would take more memory, or more work, than it is allowed."""


def _size(count: float) -> str:
    return f"{count / 2**20:,.1f} MiB" if count >= 2**20 else f"{count:,.0f} bytes"


def over_budget(what: str, budget: int, needed: float | None = None) -> OverBudgetError:
    amount = "" if needed is None else f"about {_size(needed)}, "
    return OverBudgetError(
        f"{what} would take {amount}more than the memory budget of {_size(max(budget, 0))}; "
        "raise the budget or use the method auto"
    )


def require(what: str, needed: float, budget: int) -> None:
    if needed > budget:
        raise over_budget(what, budget, needed)

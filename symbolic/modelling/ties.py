"""What every method says when the order of the clocks in the model decides which of two fires first."""

from collections.abc import Iterable

_MOST_NAMED = 3  # n identical units can tie in about n² pairs, which would make the note too long


def tie_notes(ties: Iterable[tuple[str, str]]) -> list[str]:
    """One note, or none if there are no ties. Each tie is the clock that fires first, and the one that waits."""
    pairs = sorted(set(ties))
    if not pairs:
        return []
    orders = [f"{first} fires before {second}" for first, second in pairs[:_MOST_NAMED]]
    if len(pairs) > _MOST_NAMED:
        orders.append("and so on")
    return [f"Clocks can be due at the same instant, and their order in the file decides the tie: {', '.join(orders)}."]

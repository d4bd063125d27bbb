"""Numbers, times, changes and signals, as every page writes them. format.js does the same in the browser."""

from collections.abc import Mapping
from typing import Any, Literal

Outcome = Literal["better", "worse", "unclear", "same"]
_LONGEST_ID = 30


def number(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "−") if round(value, decimals) else number(0, decimals)


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def outcome(change: Mapping[str, Any], more_is_better: bool = False) -> Outcome:
    """A change whose confidence interval holds zero is unclear. One seed has no interval, and goes by its sign."""
    low, high = change["interval"] or (change["mean"], change["mean"])
    if low == high == 0:
        return "same"
    if low <= 0 <= high:
        return "unclear"
    return "better" if (low > 0) == more_is_better else "worse"


def title(signal: Mapping[str, Any]) -> str:
    """SUMO's ids of joined junctions run to hundreds of characters."""
    return signal["name"] or f"Signal {signal['id'][:_LONGEST_ID]}{'…' * (len(signal['id']) > _LONGEST_ID)}"


def titled(drawing: Mapping[str, Any]) -> dict[str, Any]:
    """An atlas's drawing, as `unpackNetwork` takes it."""
    return {**drawing, "signals": [signal | {"title": title(signal)} for signal in drawing["signals"]]}

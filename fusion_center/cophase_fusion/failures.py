"""Why a run failed or fell short, in words."""

from collections.abc import Mapping
from typing import Any

from cophase_fusion.reassembly import HOPELESS_LOSS

Json = Mapping[str, Any]


def cut_short(rounds: int, planned: int | None) -> str:
    if planned:
        return f"the run was cut short after {rounds:,} of {planned:,} rounds"
    return f"the run was cut short after {rounds:,} rounds"


def undelivered(payload: Json, *, hopeless: bool) -> str:
    """The failure of a file's transfer, from the `payload` of a summary."""
    problem = f"{payload['name']} was not delivered ({payload['packets_held']} of {payload['packets']} packets)"
    if not hopeless:
        return f"{problem}: the run ended first; raise `rounds` or leave it out"
    remedy = "raise channel.data_snr_db or tx_power_dbm, add sensors or use a smaller constellation"
    return f"{problem}: the link loses over {HOPELESS_LOSS:.0%} of its packets; {remedy}"


def missed(verdict: Json) -> str:
    """The failure of one of a summary's `expectations`."""
    expected = f"{verdict['metric']} {bounds_of(verdict)} in rounds {rounds_of(verdict)}"
    return f"expected {expected}, and got {value_of(verdict, digits=4)}"


def bounds_of(verdict: Json) -> str:
    return " and ".join(f"{side} {verdict[side]:g}" for side in ("above", "below") if side in verdict)


def rounds_of(verdict: Json) -> str:
    return f"{verdict['from_round']} to {verdict.get('to_round', 'the end')}"


def value_of(verdict: Json, digits: int) -> str:
    if verdict["value"] is None:
        return "no data"
    return f"{verdict['value']:.{digits}g}"

"""Uses of the interface that are allowed, but are seldom what was meant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dbench._arrays import Array
from dbench._audit.findings import Verdict
from dbench._audit.lines import current_line
from dbench._audit.stand_ins import StandIn, on_use, real
from dbench._audit.tracing import plain
from dbench._simulation.exchange import Exchange
from dbench._simulation.nodes import DEFAULT_CHANNEL

_MASKS = ("where", "mask", "senders", "receivers", "links")


class LikelyMistakes:
    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict
        self._sending_lines: dict[str, set[str]] = {}
        self._returned: dict[object, StandIn] = {}
        self._opened_at: dict[str, str] = {}
        self._sent_on: set[str] = set()
        self._marked_at = ""
        self._uses_masks = False

    def note_call(self, name: str, arguments: dict[str, Any]) -> None:
        channel = arguments.get("channel", DEFAULT_CHANNEL)
        self._uses_masks |= any(arguments.get(key) is not None for key in _MASKS)
        if name == "mark_used" and not self._marked_at and not np.all(plain(arguments["used"])):
            self._marked_at = current_line()
        if name == "inbox" and channel not in self._opened_at:
            self._opened_at[channel] = current_line()
        if name == "exchange":
            self._sent_on.add(channel)
            lines = self._sending_lines.setdefault(channel, set())
            lines.add(line := current_line())
            if len(lines) > 1:
                self._verdict.note(
                    f"Two exchanges in one slot share the channel '{channel}', and so one inbox. "
                    "If they send different things, give each a channel.",
                    line,
                )

    def note_inbox(self, returned: StandIn) -> None:
        """Takes what each exchange returns."""
        if earlier := self._returned.get(inbox := real(returned)):
            on_use(earlier, self._note_overwritten)
        self._returned[inbox] = returned

    def _note_overwritten(self) -> None:
        self._verdict.note(
            "It uses the inbox of one exchange after a second on the same channel, and so gets "
            "the second message. Give each a channel, as in nodes.exchange(value, 'other').",
            current_line(),
        )

    def end_slot(self, state: Iterable[tuple[str, Array]], exchange: Exchange) -> None:
        self._returned.clear()
        self._sending_lines.clear()
        copies = [channel.copies for channel in exchange.channels.values()]
        for name, array in state:
            if any(np.may_share_memory(plain(array), each) for each in copies):
                self._verdict.note(
                    f"{name} is a view of an inbox, and changes with the next exchange. To keep "
                    "the old values, use .copy()."
                )

    def finish(self) -> None:
        if self._marked_at and not self._uses_masks:
            message = "It reports data as censored, but masks no operation and no message."
            self._verdict.note(message, self._marked_at)
        for channel, line in self._opened_at.items():
            if channel not in self._sent_on:
                message = f"Nothing is ever sent to the inbox '{channel}', so it holds only zeros."
                self._verdict.note(message, line)

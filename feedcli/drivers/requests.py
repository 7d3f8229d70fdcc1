"""Ids for requests, remembered so that an answer can be traced to its subscriptions."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from feedcli import limits
from feedcli.market.control import Acknowledged
from feedcli.market.events import Subscription

Verb: TypeAlias = Literal["subscribe", "unsubscribe"]


class Requests:
    def __init__(self) -> None:
        self._subscriptions: dict[str, Sequence[Subscription]] = {}
        self._count = 0

    def new_id(self, verb: Verb, *subscriptions: Subscription) -> int:
        self._count += 1
        if verb == "subscribe":
            self._subscriptions[str(self._count)] = subscriptions
            if len(self._subscriptions) > limits.UNSENT_MESSAGES:
                del self._subscriptions[next(iter(self._subscriptions))]
        return self._count

    def subscriptions_in(self, request_id: object) -> Sequence[Subscription]:
        return self._subscriptions.get(str(request_id), ())

    def subject(self, request_id: object) -> tuple[str | None, str | None]:
        """The instrument and the channel of a subscribe request, where it named only one."""
        batch = self.subscriptions_in(request_id)
        ids, channels = {each.id for each in batch}, {each.channel for each in batch}
        return ids.pop() if len(ids) == 1 else None, channels.pop() if len(channels) == 1 else None

    def accepted(self, request_id: object) -> Acknowledged:
        return Acknowledged(tuple(each.id for each in self.subscriptions_in(request_id)))

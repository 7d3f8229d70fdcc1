"""Which subscriptions have brought nothing, and whether that is a fault."""

from feedcli.events import Subscription
from feedcli.feed.conversation import Conversation
from feedcli.pipeline.job import Job


def silent_subscriptions(conversation: Conversation, job: Job) -> list[Subscription]:
    heard = conversation.session.router.heard
    subscriptions = [each for each in conversation.driver.subscriptions if each not in conversation.answers.refused]
    asked_for = [each for each in subscriptions if each.channel in job.channels]
    if asked_for:
        return [each for each in asked_for if (each.channel, each.id) not in heard]
    heard_ids = {id for _, id in heard}  # a derived channel lives on any of its parts
    return [each for each in subscriptions if each.id not in heard_ids]


def is_fault_to_be_silent(subscription: Subscription, job: Job) -> bool:
    """A quiet market has no trades and no candles. That is news only to someone who asked for them."""
    return not (job.whichever_exist and subscription.channel in ("trades", "kline"))

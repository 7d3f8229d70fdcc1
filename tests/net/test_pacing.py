from feedcli.errors import Unreachable
from feedcli.net.pacing import Budget, Host, Hosts, Outbox


def test_a_budget_is_a_sliding_window_with_a_margin():
    budget = Budget((10, 4), (15, 60))
    steps = (0, 6), (1, 4), (2, 1), (2, 7), (5, 5), (6, 1), (61, 6)
    assert [budget.take(now, weight) for now, weight in steps] == [0, 0, 3, 59, 0, 55, 0]


def test_sockets_get_their_turns_in_the_order_of_asking():
    host = Host(Budget((1, 4)))
    asks = ("a", 0), ("b", 1), ("a", 5), ("b", 5), ("a", 10)
    assert [host.admits(link, now) for link, now in asks] == [True, False, False, True, True]


def test_a_sockets_first_message_goes_ahead_of_the_later_ones_of_others():
    budget, sent = Budget((1, 4)), []
    outboxes = {name: Outbox(budget, sent.append) for name in "abcd"}
    for name, outbox in outboxes.items():
        outbox.add(f"{name}1", 0)
        outbox.add(f"{name}2", 0)
    outboxes.pop("c").close()
    for now in range(5, 30, 5):
        for outbox in outboxes.values():
            outbox.flush(now)
    assert sent == ["a1", "b1", "d1", "a2", "b2", "d2"]


def test_trouble_counts_from_its_first_failure_until_a_success():
    host, lengths = Host(Budget()), []
    for now, error in ((1, Unreachable("")), (5, Unreachable("")), (6, None), (9, Unreachable(""))):
        host.note(error, now)
        lengths.append(host.failed_for)
    assert lengths == [0, 4, 0, 0]


def test_a_host_has_one_budget_for_all_and_a_long_wait_is_told_once():
    hosts = Hosts((told := []).append)
    assert [hosts.get("acme", "calls", (1, 4)).budget.take(now) for now in range(3)] == [0, 4, 3]
    assert told == ["waiting 4 s, to stay within the limit of acme on calls"]

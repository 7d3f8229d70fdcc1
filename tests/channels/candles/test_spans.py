from feedcli.channels.candles.spans import Spans


def test_spans_that_touch_are_one_until_a_part_is_removed():
    spans = Spans()
    for start, end in ((0, 2), (4, 6), (2, 4), (7, 9)):
        spans.add(start, end)
    assert (spans.covers(0, 6), spans.covers(5, 8), spans.covers(20, 20)) == (True, False, True)
    spans.remove(1, 3)
    assert [at for at in range(10) if spans.covers(at, at + 1)] == [0, 3, 4, 5, 7, 8]

from feedcli.capture.skipped import Skipped


def test_each_line_counts_once_and_each_new_count_is_told_once(lines_of):
    skipped = Skipped(lines_of(""), (told := []).append)
    for last in (0, 9, 9, 10):
        for line in range(1, last + 1):
            skipped.add_noise(line)
        skipped.tell()
    assert told == [f"in: skipped {count} lines without a whole frame (the first is line 1)" for count in (9, 10)]

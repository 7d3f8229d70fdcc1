"""Tells a line that has lost its end from the first line of a value that is printed over several."""

from feedcli.capture import printed
from feedcli.capture.messages import fault_in
from feedcli.capture.scanner import Scanner


def goes_on(scanner: Scanner) -> bool:
    """Whether the next line starts as the inside of a value does."""

    def test() -> bool:
        scanner.line()
        return scanner.next_start() in (" ", "\t", '"')

    return scanner.foresee(test, if_far=False)


def is_torn(scanner: Scanner) -> bool:
    """Whether no JSON starts at the cursor. The last line of a file that was cut is left to be told as that."""
    line = scanner.whole_line()
    if "trailing characters" in (fault := fault_in(line) or "") or not fault or scanner.is_exhausted:
        return False
    if line.startswith("{'") and printed.is_closed(line) and line.endswith("}"):
        return False
    return (line.endswith("}") and line.count("{") == line.count("}")) or not goes_on(scanner)

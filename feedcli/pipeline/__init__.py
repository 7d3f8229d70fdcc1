"""From drivers' events to records: books, checks, derived channels and limits. No I/O and no clock."""

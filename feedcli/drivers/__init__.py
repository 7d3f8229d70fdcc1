"""One file a venue. A driver is handed messages and returns events; it does no I/O and reads no clock."""

"""The driver interface and its toolkit. A driver turns messages into events; it does no I/O and reads no clock."""

"""From events to records, one file for each channel. No I/O and no clock."""

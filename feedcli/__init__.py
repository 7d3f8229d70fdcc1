"""A command-line inspector for market-data feeds. The command is public; these modules are not."""

__version__ = "0.2.0"

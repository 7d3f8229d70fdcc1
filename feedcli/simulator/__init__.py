"""A made-up market and the server side of the three core protocols. It shares no wire-format code with the drivers."""

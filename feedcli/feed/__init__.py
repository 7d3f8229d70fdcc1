"""Where messages come from: sockets, HTTP and replays, and the loop that runs a driver on them."""

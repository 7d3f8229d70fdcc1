"""One file for each protocol. A run imports only those that it names."""

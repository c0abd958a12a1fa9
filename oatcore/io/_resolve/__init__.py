"""From what a file holds and the caller's options to a scan."""

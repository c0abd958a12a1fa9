"""What a file holds, one format a file. Nothing here knows the caller's options."""

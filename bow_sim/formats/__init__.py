"""One reader per kind of file, and what they share."""

"""The flight record, and the searched windows that it keeps."""

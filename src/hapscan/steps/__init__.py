"""One module per workflow rule: read files, compute, write files."""

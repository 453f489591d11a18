"""Tables of signals in delimited text."""

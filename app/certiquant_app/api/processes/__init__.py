"""Request processes: the children in which the API parses and computes on callers' input."""

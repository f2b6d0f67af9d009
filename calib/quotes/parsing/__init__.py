"""Numbers, dates and contract names, however they are written."""

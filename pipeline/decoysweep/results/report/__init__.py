"""One HTML page for a sweep or a log of blocks, and how results show in a notebook."""

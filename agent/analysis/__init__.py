"""Stored history in; incidents, lots, verdicts and their sentences out. Begin at `stream.py`."""

"""Passes over the rows: blocked, threaded, and the same whatever the thread count."""

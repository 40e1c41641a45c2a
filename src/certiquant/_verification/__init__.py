"""Verifying a saved result: reading its inputs for the checker, and wording the verdict."""

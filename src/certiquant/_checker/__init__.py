"""Checks a certificate by the published argument, with NumPy and SciPy alone.

It shares no code with the rest of the package. Start at `certificate.py`, beside docs/theory.md.
"""

"""Checking a certificate on new rows. The proof is in docs/checks.md."""

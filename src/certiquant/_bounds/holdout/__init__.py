"""The holdout bound: the observed transport cost plus one scalar deviation.

docs/theory.md has the proof, and the notation used in these modules.
"""

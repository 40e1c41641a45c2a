"""One module a bound."""

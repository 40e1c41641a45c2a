"""The OpenAPI document. `python -m app.api.specification` prints it."""

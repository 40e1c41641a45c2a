"""`certiquant serve`: the API, the workers and an embedded Valkey, kept running together."""

"""Everything that is kept in Redis. No samples and no results are."""

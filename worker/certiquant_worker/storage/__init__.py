"""Everything that is kept in files: samples, large options and results."""

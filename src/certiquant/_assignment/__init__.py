"""Which row goes to which point."""

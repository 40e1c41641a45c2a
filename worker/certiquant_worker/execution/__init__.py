"""The worker process, and the child in which it runs jobs: its job process."""

"""The HTTP interface: thin routes over the job service in `worker`."""

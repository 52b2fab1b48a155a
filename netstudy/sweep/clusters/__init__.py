"""Where blocks run: on this machine, on a running scheduler, in a job queue, or over SSH."""

"""Jobs: tasks that users submit to a running swarm. See docs/internals/jobs.md."""

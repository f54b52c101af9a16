"""What runs on the operator's machine. The swarm carries on without any of it."""

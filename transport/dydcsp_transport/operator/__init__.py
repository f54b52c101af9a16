"""The channel on which operators talk to running agents."""

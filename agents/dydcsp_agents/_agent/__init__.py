"""The sensing agent, as a state machine with no I/O."""

"""LD-AWC as a state machine with no I/O."""

"""Many agents on one machine: simulated, launched, solving or under faults."""

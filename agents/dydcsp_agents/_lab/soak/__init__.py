"""Running a swarm under faults, and judging it by its record."""

"""Judging the seven promises. It reads the record and the scenario, and shares no code with the agents."""

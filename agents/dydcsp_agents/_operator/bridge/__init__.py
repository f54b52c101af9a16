"""Carrying a swarm's news to an MQTT broker, and jobs back."""

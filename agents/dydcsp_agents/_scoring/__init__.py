"""How well a run went, from its lines."""

"""A deployment's folder, and each agent's folder in it."""

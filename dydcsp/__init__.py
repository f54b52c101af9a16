"""Dynamic distributed constraint satisfaction and resource allocation."""

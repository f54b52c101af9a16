"""The files that users store."""

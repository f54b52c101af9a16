"""The kinds of measurement, a file each. Nothing else in the tracker knows one from another."""

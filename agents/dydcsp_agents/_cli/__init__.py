"""The `dydcsp` command."""

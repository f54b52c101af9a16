"""LD-AWC on a constraint problem, with its agents spread over processes."""

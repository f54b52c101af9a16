"""Dynamic distributed constraint satisfaction problems, and LD-AWC run on them."""

"""One space for each kind of optimised policy. `every` says which."""

"""Mathematics as trees, and the reaction network that every later stage works on."""

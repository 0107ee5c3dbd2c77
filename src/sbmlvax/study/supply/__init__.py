"""When doses arrive and when they expire. Each source of deliveries is one module, listed in `sources`."""

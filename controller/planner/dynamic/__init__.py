"""Dynamic programming over the energy of one battery, which settles the binaries of a hard plan."""

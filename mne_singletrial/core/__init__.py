"""Private: the numerical code. Arrays in, arrays out, and no MNE."""

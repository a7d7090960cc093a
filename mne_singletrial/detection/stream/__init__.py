"""Detection in continuous data, offline and live."""

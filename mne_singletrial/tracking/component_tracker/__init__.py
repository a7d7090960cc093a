"""ComponentTracker: its inputs, the class, and what it says of its fit."""

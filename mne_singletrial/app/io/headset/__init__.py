"""A headset's CSV or text file: its columns, its clock, and the reader."""

"""Recorders' own formats, where MNE needs help or would misread them."""

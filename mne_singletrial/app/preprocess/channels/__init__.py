"""Channels' names, types, units and reference."""

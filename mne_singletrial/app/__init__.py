"""The command: reading files, preprocessing, reports and many recordings."""

"""What the subject did in each trial: responses, logs, and queries on them."""

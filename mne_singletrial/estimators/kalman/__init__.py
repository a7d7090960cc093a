"""The Kalman estimators: in a known order, sorted by latency, and live."""

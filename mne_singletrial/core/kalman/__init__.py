"""Kalman filters: across trials (Georgiadis et al.) and along one trial's samples."""

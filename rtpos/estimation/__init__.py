"""Least squares, the Kalman filter, its measurement rows and integer ambiguities."""

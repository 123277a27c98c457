"""Satellite position, clock and bias from broadcast, SSR or precise products."""

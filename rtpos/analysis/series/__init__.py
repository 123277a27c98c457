"""A station's coordinate history, from static results."""

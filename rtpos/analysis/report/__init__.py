"""Self-contained HTML pages about a replay or a quality check."""

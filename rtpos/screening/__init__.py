"""Receiver clock jumps, cycle slips, code smoothing and running quality figures."""

"""Quality reports, station time series and plots."""

"""Any input into RINEX observation and navigation files."""

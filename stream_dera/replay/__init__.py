"""Files in, files out: logs, trip tables, generated traffic, summaries and reports."""

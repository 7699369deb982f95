"""The distribution of total uptime."""

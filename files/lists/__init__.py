"""Schedules and orders: finding the table, reading its headers, and choosing its columns."""

"""Readers of the sections of a NEMDE case file. No other package depends on its XML format."""

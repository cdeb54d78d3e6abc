"""Readers for what AEMO publishes."""

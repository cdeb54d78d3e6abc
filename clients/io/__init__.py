"""Reads and writes user files: tables, workbooks, JSON and TOML."""

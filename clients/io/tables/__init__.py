"""Reads and writes tabular data: CSV, xlsx, Parquet and dataframes."""

"""A case as a directory of CSV tables, an xlsx workbook or dataframes."""

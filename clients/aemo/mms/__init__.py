"""AEMO's MMS tables, from reports, monthly archives, NEMOSIS caches and nempy databases."""

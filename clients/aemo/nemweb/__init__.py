"""Downloads from NEMWeb, AEMO's public archive."""

"""Self-contained HTML reports, and the style of their charts."""

"""One market interval, as pure functions of frozen values. No network, no files."""

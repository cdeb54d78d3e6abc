"""Cases built from whichever MMS tables are at hand."""

"""Small helpers: progress bars, safe text and version records."""

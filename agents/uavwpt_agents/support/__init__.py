"""Small helpers: folders, keywords, progress bars and seeds."""

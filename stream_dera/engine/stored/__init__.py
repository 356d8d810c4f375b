"""What is stored of a region, by version, and how the older versions are opened."""

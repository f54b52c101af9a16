"""Writing each host's folder, and the files that roll it out."""

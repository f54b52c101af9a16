"""The page that shows a run, a deployment or a record."""

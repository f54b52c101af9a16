"""File readers. Every file comes in through `text`, then `document` (YAML, JSON) or `table`."""

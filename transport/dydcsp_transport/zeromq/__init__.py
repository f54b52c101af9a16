"""The sockets that carry frames between processes."""

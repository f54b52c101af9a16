"""Asking running agents what they do."""

"""A tune as text, JSON, settings, figures and a page."""

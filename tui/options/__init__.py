"""Options, each declared once for its flag, its form field and its completion."""

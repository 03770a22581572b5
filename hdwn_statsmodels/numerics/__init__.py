"""Linear algebra on plain arrays. It knows no test."""

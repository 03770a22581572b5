"""What sets the verdict's constants."""

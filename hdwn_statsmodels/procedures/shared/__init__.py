"""What the tests share. Every other module of ``procedures`` is a test."""

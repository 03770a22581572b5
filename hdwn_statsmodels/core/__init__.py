"""What an adapter hands on, and what the tests of one call share."""

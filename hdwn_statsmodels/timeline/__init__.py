"""From row labels to order, units, gaps, frequency and seasons. Nothing else reads an index."""

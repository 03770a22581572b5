"""Results, the summary table and the plots. No statistics are computed here."""

"""The report: its answers, its doubts, its figures, and the page that holds them."""

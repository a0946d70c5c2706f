"""What is kept: catalog, records, series, damage, and the Dataset."""

"""Text tables, data frames and Parquet files to recordings."""

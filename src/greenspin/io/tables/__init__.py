"""Tables as people save them: CSV, workbooks and Parquet."""

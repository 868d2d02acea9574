"""The one reader of tables: lines, then cells, then what each column means."""

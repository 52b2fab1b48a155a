"""From a store alone to datasets, orders, tables, figures and a report."""

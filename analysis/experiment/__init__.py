"""From a config to result tables: load, design, run, store."""

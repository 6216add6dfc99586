"""Every sentence about results, for the tables, the terminal and the page alike.

Sentences follow from statuses and numbers. No code decides anything by reading one.
"""

"""Files and values as people save and type them, turned into clean ones."""

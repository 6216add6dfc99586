"""The look and the lettering of figures and tables: styles, sizes, words and symbols."""

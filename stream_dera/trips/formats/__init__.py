"""The kinds of file that hold a table, each reduced to rows of text."""

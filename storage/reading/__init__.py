"""From the files that people have to checked columns of text, one bounded batch at a time."""

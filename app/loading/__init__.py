"""From files to facts to indexes to a published snapshot."""

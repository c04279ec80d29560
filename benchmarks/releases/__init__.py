"""What each figure costs beside an earlier release, on data that both can hold."""

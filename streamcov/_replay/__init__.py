"""Work over a whole recording. `track` and `replay` are two uses of one resumable fold."""

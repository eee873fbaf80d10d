"""The tracker, and the two ways in which it stores a stream: as sums, or as a window's samples."""

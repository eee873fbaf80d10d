"""The engine, the stores in which it keeps a stream, and the tracker and the bank on top of it."""

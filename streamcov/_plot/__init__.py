"""Pictures, drawn with matplotlib's object API, so that no window or global state is involved."""

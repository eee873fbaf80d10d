"""The search's kernel. It has a folder of its own, since a folder's kernels are compiled again together."""

"""What every stage needs: checks on input, options, errors, files at their plainest, and threads."""

"""What the user asked for: from a file to a checked plan, and back to a file that reruns it."""

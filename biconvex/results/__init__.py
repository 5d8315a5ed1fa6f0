"""What a solve returns: its status and its history."""

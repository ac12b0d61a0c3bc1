"""What a search was asked, what it gives back, and that in words. Private."""

"""Arrays in, arrays out. Nothing here knows of reliability, and nothing here is public."""

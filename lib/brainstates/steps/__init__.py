"""Analysis steps that several notebooks share."""

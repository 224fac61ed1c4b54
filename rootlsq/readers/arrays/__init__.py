"""What all kinds of source share: the request, and the way to the one labelled array in which each ends."""

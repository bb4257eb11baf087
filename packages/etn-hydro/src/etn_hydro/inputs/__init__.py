"""The ground, what covers it, what flows onto it, and the places whose depth is wanted."""

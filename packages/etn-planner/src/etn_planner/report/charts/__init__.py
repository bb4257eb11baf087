"""The sections that show a response and its proof in charts."""

"""Control rules and pump switches, which set the links while the network runs."""

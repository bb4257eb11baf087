"""What people carry out: switching steps and drives, with their times, and the files that list them."""

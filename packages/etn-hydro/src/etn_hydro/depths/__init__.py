"""From depth maps to the depth on roads and at points."""

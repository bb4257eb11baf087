"""The parts of the generated town of cases/ieee33. Sketch coordinates are kilometres from its south-west corner."""

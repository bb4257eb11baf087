"""Okabe and Ito's colours, which stay apart under the common kinds of colour blindness."""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
YELLOW = "#f0e442"
# Paul Tol's, for next to GREEN, which looks much like PURPLE without red-green vision.
WINE = "#882255"
INK = "#1b2430"
GREY = "#7b8591"
PALE = "#d9dee4"

SERIES = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, INK)

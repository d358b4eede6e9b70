# A counting line, which has two corners, or a zone, which has more.

string name
float64[] corners  # x, y, x, y, ... in the image's pixels

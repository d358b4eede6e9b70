# How one tracked object moves. A measure is NaN while it is unknown.

string id
float64 speed           # metres a second
float64 line_distance   # mean distance of its path from a straight line, in sizes of its box
float64 residual_slope  # mean slope of its path against that line
bool speeding           # now or earlier
bool erratic            # now or earlier

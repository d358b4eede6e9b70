# Something that one tracked object did.

std_msgs/Header header  # the image in which it happened
string kind             # line, zone, speeding or erratic
string id               # the same id as on the tracks topic
string label
string place            # the line's or zone's name
string direction        # over a line: up, down, left or right in the image. For a zone: in or out
float64 value           # speeding: metres a second. erratic: the measure that passed its limit

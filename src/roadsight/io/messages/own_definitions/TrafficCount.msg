# How many objects of one label have passed a line or a zone's edge in one direction.

string place
string label
string direction
uint64 count

# The traffic in one image of a fixed camera.

std_msgs/Header header
TrafficPlace[] places
TrafficCount[] counts    # since the node started
TrafficMotion[] motions  # of this image's tracks
TrafficEvent[] events    # of this image

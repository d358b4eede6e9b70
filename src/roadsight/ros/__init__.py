"""The ROS 2 nodes and their graph. No other part of Roadsight imports rclpy."""

"""Converts between Roadsight's arrays and ROS messages, for rclpy's classes and for bags."""

"""The exact plant, and the closed loop without ROS."""

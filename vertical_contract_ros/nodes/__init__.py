"""The ROS 2 nodes. They convert messages, and own the clocks and the threads."""

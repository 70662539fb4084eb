"""Keep the path by which the report imports `joint_link_values`. The code is in `max_flow`."""

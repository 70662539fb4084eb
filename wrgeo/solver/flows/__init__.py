"""The old place of `joint_link_values`, until the report imports it from `wrgeo.solver`."""

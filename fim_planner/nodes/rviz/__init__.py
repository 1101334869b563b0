"""What rviz shows."""

"""Recorded readings: CSV files, rosbag2 folders and MAVLink telemetry logs."""

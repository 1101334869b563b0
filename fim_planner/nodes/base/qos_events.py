"""Options that leave out rclpy's warnings of a mismatched peer."""

try:
    from rclpy import event_handler as events
except ImportError:  # Humble
    from rclpy import qos_event as events  # type: ignore[no-redef,attr-defined,unused-ignore]

QUIET_PUBLISHER = events.PublisherEventCallbacks(use_default_callbacks=False)
QUIET_SUBSCRIPTION = events.SubscriptionEventCallbacks(use_default_callbacks=False)

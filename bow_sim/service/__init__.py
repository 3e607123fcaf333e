"""The planner service and its client. docs/service.md describes the messages."""

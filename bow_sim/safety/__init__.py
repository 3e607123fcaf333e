"""The pre-flight check, the supervisor, and the reactions to its alarms."""

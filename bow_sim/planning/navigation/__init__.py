"""Turns a task into motions: plans a guide, follows it window by window, and ends stalls."""

"""The driver of a ground robot behind rosbridge."""

"""The controller that was running while a log was made, and what that says of the plant."""

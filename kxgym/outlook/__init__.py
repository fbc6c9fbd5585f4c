"""What a state's next queries could bring. Planners and the env's observation are both built on it."""

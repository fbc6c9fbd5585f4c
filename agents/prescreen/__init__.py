"""Agents for pre-screening that need no learning. Those in `single` choose all their queries at once."""

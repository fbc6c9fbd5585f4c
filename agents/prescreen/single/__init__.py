"""Single-stage methods: all queries are chosen before any answer."""

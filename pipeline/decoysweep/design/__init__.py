"""Design a link: sweep its settings, explain what limits it, and plan a block."""

"""Terminal, JSON, JUnit, CSV, HTML and plots: pure functions of a result."""

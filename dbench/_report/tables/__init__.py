"""Tables, and their forms for the terminal, Markdown and LaTeX."""

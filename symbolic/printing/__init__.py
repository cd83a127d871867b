"""Formulas and whole results as text, LaTeX, Markdown and HTML.

A result (document.py) lists its content as blocks (blocks.py), and a format renders them: plain text and Markdown
(formats.py), LaTeX (latex_source.py) or HTML (web.py). Plain text gets its formulas from text.py, and the other
formats from latex.py.
"""

"""Formulas and whole results as text, LaTeX, Markdown and HTML.

A result (document.py) lists its content as blocks (blocks.py), and a format renders them: plain text (formats.py),
Markdown (typesetting.py), LaTeX (latex_source.py) or HTML (web.py). Plain text gets its formulas from text.py. The
other formats get them from latex.py, with the symbols of notation.py, and layout.py puts them in lines.
"""

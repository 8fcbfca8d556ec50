"""The figures and tables of the source papers, computed through the public interface.

Start at `exhibits.py`. Each paper, or chapter, has a file of its own.
"""

from .gallery import reproduce

__all__ = ["reproduce"]

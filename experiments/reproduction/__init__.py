"""The figures and tables of the source papers, computed through the public interface."""

from .gallery import reproduce

__all__ = ["reproduce"]

"""Cases from and to files."""

from .loading import builtin_cases, load_case
from .text import read_text
from .toml_file import read_toml, validated
from .toml_writer import case_to_toml

__all__ = ["builtin_cases", "case_to_toml", "load_case", "read_text", "read_toml", "validated"]

"""Five studies from the literature, each as data and a script, and their checkpoints."""

from .checks import Check
from .reproduction import PUBLISHED_STUDIES, Reproduction, reproduce

__all__ = ["PUBLISHED_STUDIES", "Check", "Reproduction", "reproduce"]

import sys
from pathlib import Path

# Worker processes inherit this path, and need it to import optimizer_problems.
sys.path.append(str(Path(__file__).parent))

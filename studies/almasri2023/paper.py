"""What the scripts of this paper share."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from study import Study

__all__ = ["Study"]

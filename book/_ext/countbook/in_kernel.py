"""Run inside each kernel, before its page: let joblib use the cores that the build can spare.

The share changes while a page runs, and one cell may hold many studies, so a thread follows it.
"""

import os
import threading
import time
from pathlib import Path


def _follow(share: Path) -> None:
    while True:
        try:
            # The file is empty for a moment whenever the build rewrites it.
            if cores := share.read_text():
                os.environ["LOKY_MAX_CPU_COUNT"] = cores
        except FileNotFoundError:
            return
        time.sleep(0.5)


if __name__ == "__main__":
    threading.Thread(
        target=_follow, args=[Path(os.environ["COUNTBOOK_SHARE"])], daemon=True
    ).start()

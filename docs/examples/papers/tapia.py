import numpy as np


def share_right(at):
    """Tapia's indicator x⁺/x − s⁺/s tends to 1 on B and to −1 on N."""
    if at.previous is None:
        return None
    now, before = at.point, at.previous.point
    in_B = at.truth.partition.classes == "B"
    tapia = now.x / before.x - now.s / before.s > 0
    return {"tapia": np.mean(tapia == in_B), "ratio": np.mean((now.x > now.s) == in_B)}

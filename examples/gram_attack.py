"""An attack of your own, on the protocol in gram_protocol.py: subtract your block from the sum.

eigenveil audit runs/gram --plugin examples/gram_attack.py
"""

import numpy as np

from eigenveil.extend import Attack, NotApplicableError, View


def subtract_own_gram(view: View) -> np.ndarray | None:
    if not view.parties:
        raise NotApplicableError("only a party decrypts the pooled matrix")
    pooled = view.first(view.parties[0], "decrypted", "gram")
    if pooled is None:
        return None
    k = view.setting.shared_side
    return np.reshape(pooled, (k, k)) - sum(block.gram() for block in view.blocks)


ATTACKS = [Attack("subtract own Gram matrix", "covariance", subtract_own_gram, protocols=("gram",))]
